import type { DidDocument } from '@atcute/identity';
import type { Did } from '@atcute/lexicons';

import { type Lru, oncePer, withTimeout } from '../base/index.ts';
import type { DidCache } from './did-cache.ts';
import { readDocument } from './did-document.ts';
import { isOutage } from './lookup-failure.ts';
import {
  type Attempt,
  boundedCache,
  type LookupBounds,
  LookupError,
  type LookupOptions,
  Lookups,
} from './network/lookups.ts';

export interface DocumentBounds extends LookupBounds {
  readonly cacheEntries: number;
  readonly cacheSeconds: number;
  /** The greatest age at which a document serves during an outage. */
  readonly staleSeconds: number;
}

interface Remembered extends FetchedDocument {
  /** Until when it is used with no questions asked. */
  readonly expires: number;
}

/** How long a caller with a stale document at hand waits for a new one. The AppView gives a feed about five seconds. */
const PATIENCE_MS = 1000;
/** How often the shared cache is asked again, and so how soon another instance's `invalidate` is noticed. */
const RECHECK_MS = 30_000;

/** The documents of one DID method: in memory, then in the shared cache, and then from their source. */
export class DocumentCache {
  readonly #bounds: DocumentBounds;
  readonly #fetch: (did: Did, signal: AbortSignal) => Promise<DidDocument>;
  readonly #shared: SharedDocuments | undefined;
  readonly #memory: Lru<Remembered>;
  readonly #lookups: Lookups<DidDocument>;
  /** Counts calls of `invalidate`, so that a read of the shared cache can tell that one overtook it. */
  #invalidations = 0;

  constructor(
    bounds: DocumentBounds,
    fetch: (did: Did, signal: AbortSignal) => Promise<DidDocument>,
    shared?: SharedDocuments,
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

    let known = this.#memory.get(did);
    if (this.#shared && !isCurrent(known)) known = await this.#readShared(did, this.#shared);
    if (isCurrent(known)) return known!.document;
    if (!known || Date.now() - known.fetchedAt >= this.#bounds.staleSeconds * 1000) return lookUp();

    // A retired key should stop when its document expires, so the stale one serves only if no new one comes.
    const { document } = known;
    const lookup = lookUp();
    const patience = PATIENCE_MS - this.#lookups.pendingMs(did);
    return withTimeout(lookup, Math.max(patience, 0), () => new LookupError('the lookup is slow')).catch(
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
    // Again, for a call that has read the shared copy meanwhile.
    await this.#shared?.delete(did).finally(forget);
  }

  async #readShared(did: Did, shared: SharedDocuments): Promise<Remembered | undefined> {
    const invalidations = this.#invalidations;
    const theirs = await shared.read(did);
    const ours = this.#memory.get(did);
    if (isCurrent(ours)) return ours;
    // It was invalidated or evicted. Ours is then good only for an outage.
    if (theirs === null) return ours;

    const newest = theirs && (!ours || theirs.fetchedAt > ours.fetchedAt) ? theirs : ours;
    return newest && this.#remember(did, newest, invalidations === this.#invalidations);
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
      this.#remember(did, fetched, true);
      // Awaited, since Workers would cancel the write with its request.
      await this.#shared?.write(did, fetched);
    }
    return document;
  }

  #remember(did: Did, { document, fetchedAt }: FetchedDocument, isKept: boolean): Remembered {
    const recheck = this.#shared ? Date.now() + RECHECK_MS : Infinity;
    const remembered = {
      document,
      fetchedAt,
      expires: Math.min(fetchedAt + this.#bounds.cacheSeconds * 1000, recheck),
    };
    if (isKept) this.#memory.set(did, remembered);
    return remembered;
  }
}

function isCurrent(remembered: Remembered | undefined): boolean {
  return remembered !== undefined && remembered.expires > Date.now();
}

export interface FetchedDocument {
  readonly document: DidDocument;
  /** In milliseconds since the epoch. */
  readonly fetchedAt: number;
}

/** The version of a stored value, which is `{ version, fetchedAt, document }` in JSON. */
const VERSION = 1;
const TIMEOUT_SECONDS = 1;
/** How long a cache that has failed is left alone, so that calls neither wait for it nor queue in its client. */
const REST_MS = 5000;
const MAX_TTL_SECONDS = 365 * 86_400;

const timedOut = () => new Error(`the DID cache gave no answer in ${TIMEOUT_SECONDS} s`);

function parse(text: string, did: Did): FetchedDocument | null {
  try {
    const { version, fetchedAt, document } = JSON.parse(text);
    if (version !== VERSION || typeof fetchedAt !== 'number') return null;
    // Another instance's clock may be ahead.
    return { document: readDocument(document, did), fetchedAt: Math.min(fetchedAt, Date.now()) };
  } catch {
    // It can be fetched again, and is then overwritten.
    return null;
  }
}

/** The user's cache, made safe to depend on: when it is slow or down, lookups go on without it. */
export class SharedDocuments {
  readonly #cache: DidCache;
  readonly #ttlSeconds: number;
  readonly #onError: (error: unknown) => void;
  readonly #reads = new Lookups<string | null | undefined>({
    failureSeconds: 0,
    timeoutSeconds: TIMEOUT_SECONDS,
  });
  readonly #mayReport = oncePer(60_000);
  #restsUntil = 0;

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

  /** `null` if the cache has no such document, and `undefined` if it cannot say. */
  read(did: Did): Promise<FetchedDocument | null | undefined> {
    return this.#guard(async () => {
      const text = await this.#reads.run(did, () => this.#cache.get(did));
      return text ? parse(text, did) : null;
    });
  }

  async write(did: Did, fetched: FetchedDocument): Promise<void> {
    const text = JSON.stringify({ version: VERSION, ...fetched });
    await this.#guard(() =>
      withTimeout(this.#cache.set(did, text, this.#ttlSeconds), TIMEOUT_SECONDS * 1000, timedOut),
    );
  }

  /** Rejects if the cache fails, since the document may then stay in use. */
  async delete(did: Did): Promise<void> {
    this.#reads.forget(did);
    await withTimeout(this.#cache.delete(did), TIMEOUT_SECONDS * 1000, timedOut);
  }

  async tryDelete(did: Did): Promise<void> {
    await this.#guard(() => this.delete(did));
  }

  async #guard<T>(use: () => Promise<T>): Promise<T | undefined> {
    if (this.#restsUntil > Date.now()) return undefined;
    try {
      return await use();
    } catch (error) {
      this.#restsUntil = Date.now() + REST_MS;
      // Apart from the lookup, which an observer that throws must not fail.
      if (this.#mayReport()) void Promise.resolve(error).then(this.#onError).catch(console.error);
      return undefined;
    }
  }
}
