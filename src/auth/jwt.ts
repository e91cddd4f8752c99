import { fromBase64Url } from '@atcute/multibase';

import { AuthRequiredError } from '../index.ts';

export interface Jwt {
  readonly header: Record<string, unknown>;
  readonly claims: Record<string, unknown>;
  /** The text that was signed. It is all ASCII. */
  readonly signed: string;
  readonly signature: Uint8Array;
}

const MAX_TOKEN_LENGTH = 8192;
/** The signature is 64 bytes, and its last character has no stray bits, so a token has one spelling. */
const SHAPE = /^[\w-]+\.[\w-]+\.[\w-]{85}[AQgw]$/;

const utf8 = /* @__PURE__ */ new TextDecoder('utf-8', { fatal: true });

/** `code` goes in the challenge. */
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
    // Said below.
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
