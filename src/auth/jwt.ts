// The format of a service token: parsing and signing.

import type { PrivateKey } from '@atcute/crypto';
import type { AtprotoAudience, Did, Nsid } from '@atcute/lexicons/syntax';
import { fromBase64Url, toBase64Url } from '@atcute/multibase';

import { checkOptionNames, invalidOption } from '../base/index.ts';
import { AuthRequiredError } from '../index.ts';

export interface Jwt {
  readonly header: Record<string, unknown>;
  readonly claims: Record<string, unknown>;
  /** The text that was signed. All of it is ASCII. */
  readonly signed: string;
  readonly signature: Uint8Array;
}

const MAX_TOKEN_LENGTH = 8192;
/** The signature is 64 bytes, and its last character has no stray bits, so a token has one spelling. */
const SHAPE = /^[\w-]+\.[\w-]+\.[\w-]{85}[AQgw]$/;

const utf8 = /* @__PURE__ */ new TextDecoder('utf-8', { fatal: true });

/** A 401, with `code` as the `error` of its `WWW-Authenticate` challenge. */
export function badToken(code: string, message: string, cause?: unknown): AuthRequiredError {
  return new AuthRequiredError({
    message,
    cause,
    wwwAuthenticate: { scheme: 'Bearer', params: { error: code } },
  });
}

function decodeObject(part: string, name: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(utf8.decode(fromBase64Url(part)));
    if (typeof value === 'object' && value !== null) return value as Record<string, unknown>;
  } catch {
    // Refused below.
  }
  throw badToken('BadJwt', `the token's ${name} is not a JSON object`);
}

export function parseJwt(token: string): Jwt {
  if (token.length > MAX_TOKEN_LENGTH || !SHAPE.test(token)) {
    throw badToken('BadJwt', 'the token is not a JWT with an ES256K or ES256 signature');
  }
  const first = token.indexOf('.');
  const last = token.lastIndexOf('.');
  return {
    header: decodeObject(token.slice(0, first), 'header'),
    claims: decodeObject(token.slice(first + 1, last), 'payload'),
    signed: token.slice(0, last),
    signature: fromBase64Url(token.slice(last + 1)),
  };
}

export interface ServiceJwtOptions {
  /** The issuer's private key. */
  key: Pick<PrivateKey, 'jwtAlg' | 'sign'>;
  issuer: Did;
  /** Signs as the issuer's labeler, as Ozone does. `key` must be its `#atproto_label` key. Default: none. */
  issuerService?: '#atproto_labeler' | undefined;
  /** `did#service`, or a bare DID for a service that expects one. */
  audience: Did | AtprotoAudience;
  /** The one method that the token is good for. */
  lxm: Nsid;
  /** Which of the issuer's keys `key` is. Default: none, which means `#atproto`. */
  keyId?: `#${string}` | undefined;
  /** In seconds since the epoch. Default: now. */
  issuedAt?: number | undefined;
  /** In seconds. Default: 60. */
  expiresIn?: number | undefined;
}

/** @deprecated Use {@link ServiceJwtOptions}, which names the key `key`. */
export interface CreateServiceJwtOptions extends Omit<ServiceJwtOptions, 'key'> {
  /** @deprecated Use `key`. */
  keypair: ServiceJwtOptions['key'];
}

const OPTION_NAMES = [
  'key',
  'keypair',
  'issuer',
  'issuerService',
  'audience',
  'lxm',
  'keyId',
  'issuedAt',
  'expiresIn',
];
const MAX_CHECKED_SHAPES = 100;
const checkedShapes = /* @__PURE__ */ new Set<string>();

/** A token may be signed for every request, so each set of names is checked, and warned of, only once. */
function checkNamesOnce(options: object): void {
  const shape = Object.keys(options).join();
  if (checkedShapes.has(shape) || checkedShapes.size >= MAX_CHECKED_SHAPES) return;
  checkedShapes.add(shape);
  checkOptionNames('createServiceJwt', options as Record<string, unknown>, OPTION_NAMES);
}

const encoder = /* @__PURE__ */ new TextEncoder();

function encodePart(value: object): string {
  return toBase64Url(encoder.encode(JSON.stringify(value)));
}

/**
 * Signs a service token, which is good for one method of one service.
 *
 * @example
 * const token = await createServiceJwt({ key, issuer, audience: 'did:web:api.example.com', lxm: 'com.example.greet' });
 */
export function createServiceJwt(options: ServiceJwtOptions | CreateServiceJwtOptions): Promise<string>;
// `Parameters<typeof createServiceJwt>` reads the last overload, and programs take `keypair` from it.
export function createServiceJwt(options: CreateServiceJwtOptions): Promise<string>;
export async function createServiceJwt(
  options: ServiceJwtOptions | CreateServiceJwtOptions,
): Promise<string> {
  checkNamesOnce(options);
  // `keypair` wins: a program that passes it may use `key` for something of its own, such as the public key.
  const key = (options as CreateServiceJwtOptions).keypair ?? (options as ServiceJwtOptions).key;
  if (typeof key?.sign !== 'function') {
    throw new TypeError('key must be a private key with a sign method, such as one from @atcute/crypto');
  }
  const { issuer, audience, lxm, keyId, issuedAt = Math.floor(Date.now() / 1000), expiresIn = 60 } = options;
  if (!Number.isFinite(issuedAt)) throw invalidOption('issuedAt', 'a finite number', issuedAt, RangeError);
  // A negative lifetime is allowed, since that is how a test makes an expired token.
  if (!Number.isFinite(expiresIn)) throw invalidOption('expiresIn', 'a finite number', expiresIn, RangeError);

  const header = { typ: 'JWT', alg: key.jwtAlg, kid: keyId };
  const claims = {
    iss: issuer + (options.issuerService ?? ''),
    aud: audience,
    lxm,
    iat: issuedAt,
    exp: issuedAt + expiresIn,
    jti: crypto.randomUUID(),
  };
  const signed = `${encodePart(header)}.${encodePart(claims)}`;
  return `${signed}.${toBase64Url(await key.sign(encoder.encode(signed)))}`;
}
