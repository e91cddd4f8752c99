import type { DidDocumentResolver } from '@atcute/identity-resolver';
import type { AtprotoAudience, Did, Nsid } from '@atcute/lexicons/syntax';

import {
  builtFrom,
  checkOptionNames,
  invalidOption,
  oncePer,
  pickOptions,
  readNumbers,
} from '../base/index.ts';
import { createDidResolver, misplacedResolverOptions } from '../identity/index.ts';
import { AuthRequiredError, NotEnoughResourcesError } from '../index.ts';
import { reported } from '../server/internal.ts';
import { checkClaims, checkExpiry, type Claims } from './claims.ts';
import { IssuerKeys } from './issuer-keys.ts';
import { badToken, parseJwt } from './jwt.ts';
import type { ReplayStore } from './replay-store.ts';

export interface ServiceJwtVerifierOptions {
  /**
   * `aud` must be exactly one of these. A bare DID is an audience of its own, so list it beside `did#service`
   * to accept both. `null` accepts any.
   */
  acceptAudiences: (Did | AtprotoAudience)[] | null;
  /** The keys of an issuer that may sign. Default: `['#atproto']`. */
  acceptKeyIds?: readonly `#${string}`[] | undefined;
  /** Also accepts `iss: did#atproto_labeler`, signed with the `#atproto_label` key, as Ozone sends. Default: `false`. */
  acceptLabelers?: boolean | undefined;
  /** Resolves the issuer's DID on every call, so it should cache. Default: `createDidResolver()`. */
  resolver?: DidDocumentResolver | undefined;
  /** How far from now `exp` and `iat` may be, in seconds. A PDS gives tokens of up to 3,600. Default: 300. */
  maxAge?: number | undefined;
  /** How far the issuer's clock may be off, in seconds. Default: 5. */
  clockLeeway?: number | undefined;
  /** Makes each token good for one call. Tokens then need a `jti`. Default: none. */
  replayStore?: ReplayStore | undefined;
}

export interface VerifyJwtOptions {
  /** The method being called. */
  lxm: Nsid | Nsid[];
  /** Ends the wait for the issuer's document. Default for `verifyRequest`: the request's. */
  signal?: AbortSignal | undefined;
}

export interface VerifiedJwt {
  /** Always a bare DID. */
  issuer: Did;
  /** Set if the token is from the issuer's labeler, and not from the account itself. */
  issuerService?: '#atproto_labeler';
  audience: Did | AtprotoAudience;
  lxm: Nsid;
}

export const VERIFIER_OPTIONS = [
  'acceptAudiences',
  'acceptKeyIds',
  'acceptLabelers',
  'resolver',
  'maxAge',
  'clockLeeway',
  'replayStore',
] as const;

/** The token in an `Authorization` header. Throws a 401 if there is none. */
export function bearerToken(authorization: string | null): string {
  if (authorization === null) {
    throw new AuthRequiredError({
      message: 'the Authorization header is missing',
      wwwAuthenticate: { scheme: 'Bearer' },
    });
  }
  const scheme = /^bearer +/i.exec(authorization);
  if (scheme === null) {
    throw badToken('MissingBearer', 'the Authorization header must be "Bearer" and a service token');
  }
  return authorization.slice(scheme[0].length);
}

/**
 * Checks service tokens. A bad token throws an `AuthRequiredError` with a `Bearer` challenge. An outage of the PLC
 * directory or the replay store throws a 503. To protect a route, pass the verifier to `serviceAuth`.
 *
 * @example
 * const verifier = new ServiceJwtVerifier({ acceptAudiences: ['did:web:api.example.com'] });
 * const { issuer } = await verifier.verifyRequest(request, { lxm: 'com.example.greet' });
 */
export class ServiceJwtVerifier {
  didDocResolver: DidDocumentResolver;
  acceptAudiences: (Did | AtprotoAudience)[] | null;
  acceptKeyIds: readonly `#${string}`[];
  acceptLabelers: boolean;
  maxAge: number;
  clockLeeway: number;
  replayStore?: ReplayStore | undefined;

  readonly #keys = new IssuerKeys();
  readonly #mayReport = oncePer(60_000);

  constructor(options: ServiceJwtVerifierOptions) {
    checkOptionNames('ServiceJwtVerifier', options, VERIFIER_OPTIONS, {
      ...misplacedResolverOptions(options.resolver),
      ...(!options.resolver && { didResolver: 'under the name resolver' }),
    });
    builtFrom(pickOptions(options, VERIFIER_OPTIONS), this);
    const { acceptAudiences, acceptKeyIds = ['#atproto'] } = options;
    if (acceptAudiences !== null && !Array.isArray(acceptAudiences)) {
      throw invalidOption(
        'acceptAudiences',
        "a list, such as ['did:web:example.com#bsky_fg']",
        acceptAudiences,
      );
    }
    if (!Array.isArray(acceptKeyIds)) {
      throw invalidOption('acceptKeyIds', "a list, such as ['#atproto']", acceptKeyIds);
    }

    const { maxAge, clockLeeway } = readNumbers({ maxAge: 300, clockLeeway: 5 }, options);
    this.didDocResolver = options.resolver ?? createDidResolver();
    this.acceptAudiences = acceptAudiences;
    this.acceptKeyIds = acceptKeyIds;
    this.acceptLabelers = options.acceptLabelers === true;
    this.maxAge = maxAge;
    this.clockLeeway = clockLeeway;
    this.replayStore = options.replayStore;
  }

  /** Checks the bearer token of a request. */
  async verifyRequest(request: Request, options: VerifyJwtOptions): Promise<VerifiedJwt> {
    const token = bearerToken(request.headers.get('authorization'));
    return this.verify(token, { lxm: options.lxm, signal: options.signal ?? request.signal });
  }

  /** Checks a bare token. */
  async verify(token: string, options: VerifyJwtOptions): Promise<VerifiedJwt> {
    const jwt = parseJwt(token);
    const claims = checkClaims(jwt, Array.isArray(options.lxm) ? options.lxm : [options.lxm], this);
    await this.#keys.verify(jwt, claims, this.didDocResolver, options);
    if (this.replayStore) await this.#checkReplay(claims, this.replayStore);
    const verified = { issuer: claims.iss, audience: claims.aud, lxm: claims.lxm };
    return claims.service ? { ...verified, issuerService: claims.service } : verified;
  }

  async #checkReplay({ iss, jti, exp }: Claims, store: ReplayStore): Promise<void> {
    // Check the expiry again: during the DID lookup the token may have expired, and the store forgotten its first use.
    const ttlSeconds = Math.ceil(checkExpiry(exp, this)) + 2;
    let isNew: boolean;
    try {
      isNew = await store.check({ iss, jti: jti as string }, ttlSeconds);
    } catch (cause) {
      const error = new NotEnoughResourcesError({
        message: 'the replay store is full or down: try again later',
        cause,
      });
      throw this.#mayReport() ? reported(error) : error;
    }
    if (!isNew) throw badToken('NonceNotUnique', 'the token has been used before (jti)');
  }
}
