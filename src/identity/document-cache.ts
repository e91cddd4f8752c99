import type { DidDocument } from '@atcute/identity';
import type { Did } from '@atcute/lexicons';

import { CircuitBreaker, type Lru, oncePer, withTimeout } from '../base/index.ts';
import type { DidCache } from './did-cache.ts';
import { readDocument } from './did-document.ts';
import { isOutage } from './lookup-failure.ts';
import {
  type Attempt,
  boundedCache,
  type CacheBounds,
  LookupError,
  type LookupOptions,
  Lookups,
} from './network/lookups.ts';

interface DocumentBounds extends CacheBounds {
  /** The greatest age at which a document serves during an outage. */
  readonly staleSeconds: number;
}

interface FetchedDocument {
  readonly document: DidDocument;
  /** In milliseconds since the epoch. */
  readonly fetchedAt: number;
}

interface CachedDocument extends FetchedDocument {
  /** Until this time, the document is used without asking the shared cache or the DID's source. */
  readonly expires: number;
}

/** How long a caller with a stale document at hand waits for a new one. The AppView gives a feed about five seconds. */
const STALE_WAIT_MS = 1000;
/** How often the shared cache is asked again, and so how soon another instance's `invalidate` is noticed. */
const RECHECK_MS = 30_000;

/** The documents of one DID method: in memory, then in the shared cache, and then from their source. */
export class DocumentCache {
  readonly #bounds: DocumentBounds;
  readonly #fetch: (did: Did, signal: AbortSignal) => Promise<DidDocument>;
  readonly #shared: SharedCache | undefined;
  readonly #memory: Lru<CachedDocument>;
  readonly #lookups: Lookups<DidDocument>;
  /** Counts calls of `invalidate`, so that a read of the shared cache can tell if one happened meanwhile. */
  #invalidations = 0;

  constructor(
    bounds: DocumentBounds,
    fetch: (did: Did, signal: AbortSignal) => Promise<DidDocument>,
    shared?: SharedCache,
  ) {
    this.#bounds = bounds;
    this.#fetch = fetch;
    this.#shared = shared;
    this.#memory = boundedCache(bounds.cacheEntries);
    this.#lookups = new Lookups(bounds);
  }

  async get(did: Did, options?: LookupOptions): Promise<DidDocument> {
    const lookUp = () => this.#lookups.run(did, (attempt) => this.#load(did, attempt), options);
    if (options?.noCache) return lookUp();

    let cached = this.#memory.get(did);
    if (this.#shared && !isFresh(cached)) cached = await this.#readShared(did, this.#shared);
    if (isFresh(cached)) return cached!.document;
    if (!cached || Date.now() - cached.fetchedAt >= this.#bounds.staleSeconds * 1000) return lookUp();

    // A retired key should stop when its document expires, so the stale one serves only if no new one comes.
    const { document } = cached;
    const lookup = lookUp();
    const waitMs = STALE_WAIT_MS - this.#lookups.pendingMs(did);
    return withTimeout(lookup, Math.max(waitMs, 0), () => new LookupError('the lookup is slow')).catch(
      (error: unknown) => (isOutage(did, error) ? document : Promise.reject(error)),
    );
  }

  async invalidate(did: Did): Promise<void> {
    const forget = () => {
      this.#invalidations++;
      this.#memory.delete(did);
      this.#lookups.forget(did);
    };
    forget();
    // Forget again afterwards, since another call may have read the shared copy before it was deleted.
    await this.#shared?.delete(did).finally(forget);
  }

  async #readShared(did: Did, shared: SharedCache): Promise<CachedDocument | undefined> {
    const invalidations = this.#invalidations;
    const sharedCopy = await shared.read(did);
    const ownCopy = this.#memory.get(did);
    if (isFresh(ownCopy)) return ownCopy;
    // The shared copy was invalidated or evicted. Our copy stays expired, so it serves only during an outage.
    if (sharedCopy === null) return ownCopy;

    const newest =
      sharedCopy && (!ownCopy || sharedCopy.fetchedAt > ownCopy.fetchedAt) ? sharedCopy : ownCopy;
    if (!newest) return undefined;
    const cached = this.#withExpiry(newest);
    if (invalidations === this.#invalidations) this.#memory.set(did, cached);
    return cached;
  }

  async #load(did: Did, attempt: Attempt): Promise<DidDocument> {
    let document: DidDocument;
    try {
      document = await this.#fetch(did, attempt.signal);
    } catch (error) {
      // A deleted DID must not come back during the next outage.
      const isDeleted = this.#bounds.staleSeconds > 0 && !isOutage(did, error);
      if (isDeleted && this.#memory.delete(did)) await this.#shared?.tryDelete(did);
      throw error;
    }
    if (!attempt.isForgotten) {
      const fetched = { document, fetchedAt: Date.now() };
      this.#memory.set(did, this.#withExpiry(fetched));
      // Awaited, since Workers would cancel the write with its request.
      await this.#shared?.write(did, fetched);
    }
    return document;
  }

  #withExpiry({ document, fetchedAt }: FetchedDocument): CachedDocument {
    const recheckAt = this.#shared ? Date.now() + RECHECK_MS : Infinity;
    const expires = Math.min(fetchedAt + this.#bounds.cacheSeconds * 1000, recheckAt);
    return { document, fetchedAt, expires };
  }
}

function isFresh(cached: CachedDocument | undefined): boolean {
  return cached !== undefined && cached.expires > Date.now();
}

/** The version of a stored value, which is `{ version, fetchedAt, document }` in JSON. */
const VERSION = 1;
const SHARED_TIMEOUT_SECONDS = 1;
/** How long a shared cache that has failed is left alone, so that calls neither wait for it nor queue in its client. */
const PAUSE_MS = 5000;
const MAX_TTL_SECONDS = 365 * 86_400;

const timedOut = () => new Error(`the DID cache gave no answer in ${SHARED_TIMEOUT_SECONDS} s`);

function parseStored(text: string, did: Did): FetchedDocument | null {
  try {
    const { version, fetchedAt, document } = JSON.parse(text);
    if (version !== VERSION || typeof fetchedAt !== 'number') return null;
    // Another instance's clock may be ahead.
    return { document: readDocument(document, did), fetchedAt: Math.min(fetchedAt, Date.now()) };
  } catch {
    // The document is then fetched again, which overwrites the bad value.
    return null;
  }
}

/** Wraps the `cache` option. When that cache is slow or down, lookups go on without it. */
export class SharedCache {
  readonly #cache: DidCache;
  readonly #ttlSeconds: number;
  readonly #onError: (error: unknown) => void;
  readonly #reads = new Lookups<string | null | undefined>({
    failureSeconds: 0,
    timeoutSeconds: SHARED_TIMEOUT_SECONDS,
  });
  readonly #mayReport = oncePer(60_000);
  readonly #breaker = new CircuitBreaker(PAUSE_MS, PAUSE_MS);

  constructor(cache: DidCache, ttlSeconds: number, onError: (error: unknown) => void) {
    if (![cache?.get, cache?.set, cache?.delete].every((method) => typeof method === 'function')) {
      throw new TypeError(
        'cache needs get, set and delete: use redisDidCache(client) or kvDidCache(namespace)',
      );
    }
    this.#cache = cache;
    this.#ttlSeconds = Math.min(Math.max(Math.ceil(ttlSeconds), 1), MAX_TTL_SECONDS);
    this.#onError = onError;
  }

  /** `null` if the cache has no such document, and `undefined` if the cache is down. */
  read(did: Did): Promise<FetchedDocument | null | undefined> {
    return this.#guard(async () => {
      const text = await this.#reads.run(did, () => this.#cache.get(did));
      return text ? parseStored(text, did) : null;
    });
  }

  async write(did: Did, fetched: FetchedDocument): Promise<void> {
    const text = JSON.stringify({ version: VERSION, ...fetched });
    await this.#guard(() =>
      withTimeout(this.#cache.set(did, text, this.#ttlSeconds), SHARED_TIMEOUT_SECONDS * 1000, timedOut),
    );
  }

  /** Rejects if the cache fails, since the document may then stay in use. */
  async delete(did: Did): Promise<void> {
    this.#reads.forget(did);
    await withTimeout(this.#cache.delete(did), SHARED_TIMEOUT_SECONDS * 1000, timedOut);
  }

  async tryDelete(did: Did): Promise<void> {
    await this.#guard(() => this.delete(did));
  }

  /** Gives `undefined` if the cache fails, or has failed so recently that it is not tried. */
  async #guard<T>(use: () => Promise<T>): Promise<T | undefined> {
    if (!this.#breaker.allows()) return undefined;
    try {
      const result = await use();
      this.#breaker.succeeded();
      return result;
    } catch (error) {
      this.#breaker.failed();
      // In a promise of its own, so that an `onError` that throws cannot fail the lookup.
      if (this.#mayReport()) void Promise.resolve(error).then(this.#onError).catch(console.error);
      return undefined;
    }
  }
}
