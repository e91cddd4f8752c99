import { toBase64Pad } from '@atcute/multibase';

import { belongs, checkOptionNames, optionsOf, readChoice } from '../base/index.ts';
import {
  type AuthContext,
  type AuthHook,
  AuthRequiredError,
  NotEnoughResourcesError,
  type WaitUntil,
} from '../index.ts';
import { headerOf, isReported } from '../server/internal.ts';
import { withSignalOf } from './issuer-keys.ts';
import { bearerToken, type ServiceJwtVerifier, type VerifiedJwt, VERIFIER_OPTIONS } from './verifier.ts';

const encoder = /* @__PURE__ */ new TextEncoder();

/**
 * An auth hook that requires a service token for the route's own method.
 *
 * @example
 * router.addQuery(ComExampleGreet, {
 *   auth: serviceAuth(verifier),
 *   handler: ({ credentials }) => json({ message: `hello ${credentials.issuer}` }),
 * });
 */
export function serviceAuth(verifier: ServiceJwtVerifier): AuthHook<VerifiedJwt>;
export function serviceAuth(verifier: ServiceJwtVerifier, stray: object = {}): AuthHook<VerifiedJwt> {
  checkOptionNames('serviceAuth', stray, [], belongs('on the ServiceJwtVerifier', ...VERIFIER_OPTIONS), {
    inEffect: [optionsOf(verifier)],
    warnOf: { whenDown: 'in optionalAuth' },
  });
  const hook = async (context: AuthContext) => {
    const token = bearerToken(headerOf(context, 'authorization'));
    return verifier.verify(token, withSignalOf(context, { lxm: context.nsid }));
  };
  return Object.assign(hook, { security: { scheme: 'bearer' } });
}

/** WebCrypto compares nothing in constant time but a MAC, so both sides are compared as MACs. */
async function constantTimeMatcher(secret: string): Promise<(text: string) => Promise<boolean>> {
  const key = await crypto.subtle.generateKey({ name: 'HMAC', hash: 'SHA-256' }, false, ['sign', 'verify']);
  const mac = await crypto.subtle.sign('HMAC', key, encoder.encode(secret));
  return (text) => crypto.subtle.verify('HMAC', key, mac, encoder.encode(text));
}

/**
 * An auth hook that requires HTTP Basic with the user `admin` and this token. Throws at once if the token is empty or
 * missing.
 *
 * @example
 * const auth = adminAuth(process.env.ADMIN_TOKEN);
 */
export function adminAuth(token: string | undefined): AuthHook<{ admin: true }> {
  if (typeof token !== 'string' || token.trim() === '') {
    throw new TypeError('adminAuth needs a token that is not empty');
  }
  const expected = toBase64Pad(encoder.encode(`admin:${token}`));
  // Made on first use, because Workers allows no random values while a module loads.
  let matches: ((text: string) => Promise<boolean>) | undefined;

  const hook = async (context: AuthContext) => {
    const given = /^basic +(\S+)$/i.exec(headerOf(context, 'authorization') ?? '')?.[1];
    matches ??= await constantTimeMatcher(expected);
    if (given !== undefined && (await matches(given))) return { admin: true } as const;
    throw new AuthRequiredError({
      message: 'this method needs HTTP Basic auth, with the user "admin" and the admin token',
      wwwAuthenticate: { scheme: 'Basic', params: { realm: 'admin', charset: 'UTF-8' } },
    });
  };
  return Object.assign(hook, { security: { scheme: 'basic' } });
}

export interface OptionalAuthOptions {
  /** What a call gets when `hook` throws a 503, as while the PLC directory is down. Default: `'refuse'`. */
  whenDown?: 'refuse' | 'anonymous' | undefined;
}

/**
 * Wraps an auth hook so that a call with no Authorization header passes, with `undefined` as its credentials. A bad
 * header is still refused.
 *
 * @example
 * const auth = optionalAuth(serviceAuth(verifier), { whenDown: 'anonymous' });
 */
export function optionalAuth<TCredentials, TParams, TContext = never>(
  hook: AuthHook<TCredentials, TParams, TContext>,
  options: OptionalAuthOptions = {},
): AuthHook<TCredentials | undefined, TParams, TContext> {
  checkOptionNames('optionalAuth', options, ['whenDown']);
  const whenDown = readChoice('whenDown', options.whenDown, ['refuse', 'anonymous']);
  type Context = Parameters<typeof hook>[0];

  const orAnonymous = async (context: Context) => {
    try {
      return await hook(context);
    } catch (error) {
      if (!(error instanceof NotEnoughResourcesError)) throw error;
      // The call succeeds, but `onError` must still hear of the outage.
      if (isReported(error)) (context as { waitUntil?: WaitUntil }).waitUntil?.(Promise.reject(error));
      return undefined;
    }
  };
  const check = whenDown === 'anonymous' ? orAnonymous : hook;
  const optional = (context: Context) =>
    headerOf(context, 'authorization') === null ? undefined : check(context);
  return Object.assign(optional, { security: { ...hook.security, optional: true } });
}

// Lets the router refuse `auth: serviceAuth`, where `auth: serviceAuth(verifier)` was meant.
for (const factory of [serviceAuth, adminAuth, optionalAuth]) Object.assign(factory, { isFactory: true });
