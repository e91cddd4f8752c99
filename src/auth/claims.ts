import { type AtprotoAudience, type Did, isDid, type Nsid } from '@atcute/lexicons/syntax';

import { normalizeNsid } from '../server/internal.ts';
import { badToken, type Jwt } from './jwt.ts';

interface ClaimRules {
  readonly acceptAudiences: readonly string[] | null;
  readonly acceptKeyIds: readonly string[];
  readonly acceptLabelers: boolean;
  readonly maxAge: number;
  readonly clockLeeway: number;
  readonly replayStore?: unknown;
}

export interface Claims {
  readonly alg: string;
  readonly kid: `#${string}`;
  readonly iss: Did;
  readonly service: '#atproto_labeler' | undefined;
  readonly aud: Did | AtprotoAudience;
  readonly lxm: Nsid;
  readonly exp: number;
  /** Checked to be a string only if the verifier has a replay store. */
  readonly jti: unknown;
}

/** `typ` is a media type, so case, an `application/` prefix and parameters make no difference to it. */
const OTHER_KIND_OF_TOKEN = /^\s*(?:application\/)?(?:at|refresh|dpop)\+jwt\s*(?:;|$)/i;
const MAX_JTI_LENGTH = 256;
/** Ozone puts this after its DID in `iss`, and signs with the key `#atproto_label`. */
const LABELER = '#atproto_labeler';

function checkHeader({ alg, typ = 'JWT', crit }: Jwt['header']): string {
  if (alg !== 'ES256K' && alg !== 'ES256') throw badToken('BadJwt', 'alg must be ES256K or ES256');
  if (typeof typ !== 'string' || OTHER_KIND_OF_TOKEN.test(typ)) {
    throw badToken(
      'BadJwtType',
      'typ must be that of a service token, not of an access, refresh or DPoP token',
    );
  }
  if (crit !== undefined) throw badToken('BadJwt', 'crit names extensions, and none is supported');
  return alg;
}

/** Who signed, and with which of their keys. */
function checkSigner({ header, claims }: Jwt, rules: ClaimRules): Pick<Claims, 'iss' | 'kid' | 'service'> {
  const isLabeler = typeof claims.iss === 'string' && claims.iss.endsWith(LABELER);
  if (isLabeler && !rules.acceptLabelers) {
    throw badToken(
      'BadJwt',
      `iss must be a DID with no fragment: ${LABELER} needs the verifier's acceptLabelers`,
    );
  }
  const iss = isLabeler ? (claims.iss as string).slice(0, -LABELER.length) : claims.iss;

  const { kid = isLabeler ? '#atproto_label' : '#atproto' } = header;
  const keyIds = isLabeler ? ['#atproto_label'] : rules.acceptKeyIds;
  if (!keyIds.includes(kid as string)) throw badToken('BadJwtIssuer', `kid must be ${keyIds.join(' or ')}`);
  if (!isDid(iss)) throw badToken('BadJwt', 'iss must be a DID with no fragment');
  return { iss, kid: kid as Claims['kid'], service: isLabeler ? LABELER : undefined };
}

function timeOf(claims: Jwt['claims'], name: string, fallback?: number): number {
  const value = claims[name] === undefined ? fallback : claims[name];
  if (typeof value !== 'number') throw badToken('BadJwt', `${name} must be a time in seconds`);
  return value;
}

/** Throws if the token has expired, and otherwise returns for how many more seconds it is accepted. */
export function checkExpiry(exp: number, { clockLeeway }: ClaimRules): number {
  const remaining = exp + clockLeeway - Math.floor(Date.now() / 1000);
  if (remaining < 0) throw badToken('JwtExpired', 'the token has expired (exp)');
  return remaining;
}

function checkTimes(claims: Jwt['claims'], rules: ClaimRules): number {
  const { maxAge, clockLeeway } = rules;
  const now = Math.floor(Date.now() / 1000);
  const exp = timeOf(claims, 'exp');
  const iat = timeOf(claims, 'iat', now);

  checkExpiry(exp, rules);
  if (Math.max(iat, timeOf(claims, 'nbf', now)) > now + clockLeeway) {
    throw badToken('JwtNotYetValid', 'the token is not valid yet (iat or nbf)');
  }
  if (Math.max(exp - now, now - iat) > maxAge + clockLeeway) {
    throw badToken('JwtTooOld', `exp and iat must be within ${maxAge} s of now, the verifier's maxAge`);
  }
  return exp;
}

/** Checks a token's header and claims: everything that needs no DID lookup. */
export function checkClaims(jwt: Jwt, methods: readonly Nsid[], rules: ClaimRules): Claims {
  const { header, claims } = jwt;
  const alg = checkHeader(header);
  const { iss, kid, service } = checkSigner(jwt, rules);
  const { aud, lxm, jti } = claims;
  const exp = checkTimes(claims, rules);

  const audiences = rules.acceptAudiences;
  if (typeof aud !== 'string' || !(audiences ? audiences.includes(aud) : isDid(aud.split('#', 1)[0]))) {
    throw badToken(
      'InvalidAudience',
      `aud must be ${audiences ? `one of [${audiences.join(', ')}]` : 'a DID'}`,
    );
  }

  const method = methods.find(
    (nsid) => nsid === lxm || (typeof lxm === 'string' && normalizeNsid(lxm) === normalizeNsid(nsid)),
  );
  if (method === undefined) throw badToken('BadJwtLexiconMethod', `lxm must be ${methods.join(' or ')}`);

  if (rules.replayStore && (typeof jti !== 'string' || jti === '' || jti.length > MAX_JTI_LENGTH)) {
    throw badToken('BadJwt', `jti must be a string of 1 to ${MAX_JTI_LENGTH} characters`);
  }
  return { alg, kid, iss, service, aud: aud as Claims['aud'], lxm: method, exp, jti };
}
