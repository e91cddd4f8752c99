import type { DidDocument } from '@atcute/identity';
import type { Did } from '@atcute/lexicons';

import { oncePer, withTimeout } from '../base/index.ts';
import type { DidCache } from './did-cache.ts';
import { readDocument } from './did-document.ts';
import { Lookups } from './network/lookups.ts';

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
