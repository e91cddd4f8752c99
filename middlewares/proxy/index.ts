import type { Nsid } from '@atcute/lexicons/syntax';
import {
  type FetchMiddleware,
  ForbiddenError,
  InvalidRequestError,
  type LightCall,
  lightMiddleware,
} from 'xrpc-router';
import { createDidResolver, createServiceJwt } from 'xrpc-router/auth';

import { readChoice } from '../../src/base/index.ts';
import { namesWebSocket, nsidOfPath } from '../../src/server/internal.ts';
import { createForwarder } from './forward.ts';
import { checkProxyOptions, type ProxyForwardOptions, type ProxyOptions } from './options.ts';
import { compileDefaults, findEndpoint, type Service, serviceOfHeader, serviceOfOption } from './services.ts';

export type {
  ProxyAccount,
  ProxyCall,
  ProxyForwardOptions,
  ProxyOptions,
  ProxySigner,
  ProxyTarget,
} from './options.ts';

/** A light call, or a handler's context. */
type Source = Pick<LightCall, 'request' | 'signal'> & Partial<Pick<LightCall, 'connection'>>;

export interface ProxyMiddleware<TCredentials> extends FetchMiddleware {
  /** Forwards the call that a handler was given, and gives the service's response for it to return. */
  forward(this: void, context: Source, options?: ProxyForwardOptions<TCredentials>): Promise<Response>;
}

function checkForwardable({ method, headers }: Request): void {
  if (!['GET', 'HEAD', 'POST'].includes(method)) {
    const allow = 'GET, HEAD, POST';
    throw new InvalidRequestError({ status: 405, message: 'XRPC uses GET and POST', headers: { allow } });
  }
  if (namesWebSocket(headers.get('upgrade'))) {
    throw new InvalidRequestError({
      message: 'subscriptions are not proxied: connect to the service itself',
    });
  }
}

/**
 * Forwards calls that carry `atproto-proxy`, or that have a default service, as the caller's account. A method of the
 * router's own stays local.
 *
 * @example
 * router.use(
 *   proxy({
 *     auth: ({ request }) => checkAccessToken(request),
 *     signer: async ({ credentials: { did } }) => ({ issuer: did, key: await loadSigningKey(did) }),
 *   }),
 * );
 */
export function proxy<TCredentials>(options: ProxyOptions<TCredentials>): ProxyMiddleware<TCredentials> {
  checkProxyOptions(options);
  const { auth, signer, allow } = options;
  const tokenAudience = readChoice('tokenAudience', options.tokenAudience, ['did#service', 'did']);
  const defaults = compileDefaults(options.defaultServices ?? {});
  const resolver = options.resolver ?? createDidResolver();
  const send = createForwarder(resolver.fetch ?? createDidResolver().fetch, options);

  /** Runs `auth` and `allow`, which come before any lookup. Gives the function that signs for the caller. */
  const authorize = async (
    source: Source,
    nsid: Nsid,
    service: Service,
    overrides: ProxyForwardOptions<TCredentials>,
  ) => {
    const { request, signal, connection = {} } = source;
    const target = { nsid, audience: service.audience };
    const credentials =
      overrides.credentials ?? (await auth({ ...target, request, connection, signal, params: {} }));
    const call = { ...target, credentials, signal, query: new URL(request.url).searchParams };
    if (allow && !(await allow(call))) {
      throw new ForbiddenError({ message: `${nsid} may not be proxied to ${service.audience}` });
    }
    return async () => {
      const identity = await signer(call);
      const audience = identity.audience ?? (tokenAudience === 'did' ? service.did : service.audience);
      return createServiceJwt({ ...identity, audience, lxm: identity.lxm ?? nsid });
    };
  };

  const forwardTo = async (
    source: Source,
    nsid: Nsid,
    service: Service,
    overrides: ProxyForwardOptions<TCredentials> = {},
  ) => {
    const { request, signal } = source;
    checkForwardable(request);
    const sign = overrides.anonymous ? undefined : await authorize(source, nsid, service, overrides);
    const endpoint = await findEndpoint(resolver, service, signal);
    const url = new URL(`/xrpc/${nsid}${new URL(request.url).search}`, endpoint);
    return send(request, url, await sign?.(), signal);
  };

  const middleware = lightMiddleware((call, next) => {
    // In its normal form, so that `allow` cannot be passed by a change of case.
    const nsid = call.nsid === undefined ? nsidOfPath(call.path) : undefined;
    if (nsid === undefined) return next();
    const header = call.header('atproto-proxy');
    const service = header === null ? defaults.find(nsid) : serviceOfHeader(header);
    return service ? forwardTo(call, nsid, service) : next();
  });

  const forward: ProxyMiddleware<TCredentials>['forward'] = async (context, overrides = {}) => {
    const { url, headers } = context.request;
    const nsid = nsidOfPath(new URL(url).pathname);
    if (nsid === undefined) throw new TypeError('proxy: forward takes the context of a call to /xrpc/<nsid>');

    const header = overrides.anonymous ? null : headers.get('atproto-proxy');
    const fallback =
      overrides.service === undefined ? defaults.find(nsid) : serviceOfOption(overrides.service, 'service');
    const service = header === null ? fallback : serviceOfHeader(header);
    if (service) return forwardTo(context, nsid, service, overrides);
    throw new TypeError(`proxy: ${nsid} has no default service: list it in defaultServices, or pass service`);
  };
  return Object.assign(middleware, { forward });
}

Object.assign(proxy, { isFactory: true });
