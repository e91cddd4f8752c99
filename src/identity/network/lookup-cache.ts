import { Lru } from '../../base/index.ts';
import { type LookupBounds, type LookupOptions, Lookups } from './lookups.ts';

interface CacheBounds extends LookupBounds {
  readonly cacheEntries: number;
  readonly cacheSeconds: number;
}

/** In characters of JSON. Entries are a stranger's documents, so their count alone is no bound. */
const MAX_TOTAL_SIZE = 32_000_000;

export function boundedCache<TValue extends object>(entries: number): Lru<TValue> {
  return new Lru(Math.max(entries, 1), MAX_TOTAL_SIZE);
}

/** Remembers the results of lookups. Failures are kept apart, so that a flood of bad keys cannot push good ones out. */
export class LookupCache<TValue> {
  readonly #cacheMs: number;
  readonly #values: Lru<{ value: TValue; expires: number }>;
  readonly #lookups: Lookups<TValue>;

  constructor(bounds: CacheBounds) {
    this.#cacheMs = bounds.cacheSeconds * 1000;
    this.#values = boundedCache(bounds.cacheEntries);
    this.#lookups = new Lookups(bounds);
  }

  /** With `noCache`, what is remembered is passed over, and stays if the lookup fails. */
  async get(
    key: string,
    load: (signal: AbortSignal) => Promise<TValue>,
    options?: LookupOptions,
  ): Promise<TValue> {
    const known = options?.noCache ? undefined : this.#values.get(key);
    if (known && known.expires > Date.now()) return known.value;

    return this.#lookups.run(
      key,
      async (attempt) => {
        const value = await load(attempt.signal);
        if (!attempt.isForgotten) this.#values.set(key, { value, expires: Date.now() + this.#cacheMs });
        return value;
      },
      options,
    );
  }

  /** Drops a value, and keeps the memory of a failure. */
  evict(key: string): void {
    this.#values.delete(key);
  }

  forget(key: string): void {
    this.evict(key);
    this.#lookups.forget(key);
  }
}
