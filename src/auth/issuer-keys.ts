import { getPublicKeyFromDidController } from '@atcute/crypto';
import { type DidDocument, getVerificationMaterial } from '@atcute/identity';
import type { DidDocumentResolver } from '@atcute/identity-resolver';
import type { Did } from '@atcute/lexicons';

import { importKey } from '#signatures';

import { Lru, oncePer } from '../base/index.ts';
import { explainLookup, isOutage, MAX_KEY_LENGTH, outageError } from '../identity/index.ts';
import { reported } from '../server/internal.ts';
import type { Claims } from './claims.ts';
import { badToken, type Jwt } from './jwt.ts';
import type { SignatureCheck } from './signatures/portable.ts';

const MAX_ENTRIES = 10_000;
/** However many bad tokens name an issuer, its document is fetched again at most once in this time. */
const COOL_DOWN_MS = 30_000;

/** Checks that a token was signed with a key in its issuer's DID document. */
export class IssuerKeys {
  /** Keyed by the public key's text and not by DID, so a rotated key is never mistaken for the old key. */
  readonly #imported = new Lru<{ alg: string; check: SignatureCheck }>(MAX_ENTRIES);
  /** By DID. `pending` is dropped once it settles: from then on the resolver has the newest document. */
  readonly #refreshes = new Lru<{ pending?: Promise<DidDocument | undefined>; until: number }>(MAX_ENTRIES);
  readonly #mayReport = oncePer(60_000);

  async verify(
    jwt: Jwt,
    claims: Claims,
    resolver: DidDocumentResolver,
    options: { signal?: AbortSignal | undefined },
  ): Promise<void> {
    let document: DidDocument;
    try {
      document = await resolver.resolve(claims.iss, withSignalOf(options, {}));
    } catch (cause) {
      if (isOutage(claims.iss, cause) && !options.signal?.aborted) {
        const error = outageError('iss', cause);
        throw this.#mayReport() ? reported(error) : error;
      }
      throw badToken('DidResolutionFailed', `iss could not be resolved: ${explainLookup(cause)}`, cause);
    }

    let fault = await this.#findFault(jwt, claims, document);
    if (fault === undefined) return;
    const fresh = await this.#refresh(claims.iss, resolver);
    if (fresh !== undefined && fresh !== document) fault = await this.#findFault(jwt, claims, fresh);
    if (fault !== undefined) throw fault;
  }

  /** Fetches the issuer's document again, since the key may have been rotated after the document was cached. */
  async #refresh(did: Did, resolver: DidDocumentResolver): Promise<DidDocument | undefined> {
    const last = this.#refreshes.get(did);
    if (last && last.until > Date.now()) return last.pending;

    const until = Date.now() + COOL_DOWN_MS;
    const pending = resolver.resolve(did, { noCache: true }).catch(() => undefined);
    this.#refreshes.set(did, { pending, until });
    return pending.finally(() => this.#refreshes.set(did, { until }));
  }

  async #findFault(jwt: Jwt, { iss, kid, alg }: Claims, document: DidDocument): Promise<Error | undefined> {
    if (document.id !== iss) return badToken('BadJwtIssuer', 'the document of iss is that of another DID');
    const material = getVerificationMaterial(document, kid);
    if (material === undefined) return badToken('BadJwtIssuer', `the document of iss has no key ${kid}`);

    const name = `${material.type} ${material.publicKeyMultibase}`;
    let key = this.#imported.get(name);
    if (key === undefined) {
      try {
        if (name.length > MAX_KEY_LENGTH) throw new RangeError('the key is too long');
        const found = getPublicKeyFromDidController(material);
        this.#imported.set(name, (key = { alg: found.jwtAlg, check: await importKey(found) }));
      } catch (cause) {
        return badToken('BadJwtIssuer', `the key ${kid} of iss is not a valid k256 or p256 key`, cause);
      }
    }

    if (key.alg !== alg) {
      return badToken('BadJwtSignature', `alg must be ${key.alg} to fit the key ${kid} of iss`);
    }
    const isValid = await key.check(jwt.signature, jwt.signed);
    return isValid
      ? undefined
      : badToken('BadJwtSignature', `the signature is not from the key ${kid} of iss`);
  }
}

interface HasSignal {
  readonly signal?: AbortSignal | undefined;
}

const SOURCE = Symbol('source');

const SIGNAL_GETTER = {
  enumerable: true,
  get(this: { [SOURCE]: HasSignal }): AbortSignal | undefined {
    return this[SOURCE].signal;
  },
};

/**
 * Gives `options` a getter for `source.signal`. The router builds a call's signal on first use, so it is then built
 * only if there is a lookup to wait for. A getter in an object literal would do the same, but V8 then keeps the whole
 * call alive until its next full collection.
 */
export function withSignalOf<TOptions extends object>(
  source: HasSignal,
  options: TOptions,
): TOptions & HasSignal {
  return Object.defineProperty(Object.assign(options, { [SOURCE]: source }), 'signal', SIGNAL_GETTER);
}
