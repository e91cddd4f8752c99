import { Lru, withTimeout } from '../../base/index.ts';

export interface LookupBounds {
  readonly failureSeconds: number;
  readonly timeoutSeconds: number;
}

export interface LookupOptions {
  /** Passes over what is remembered. */
  noCache?: boolean | undefined;
  /** Ends this caller's wait, and no other's. */
  signal?: AbortSignal | undefined;
}

/** Why a lookup failed, in words that are safe to show to the stranger who caused it. */
export class LookupError extends Error {
  override readonly name = 'LookupError';
}

/** A lookup that was not made, through no fault of its subject. */
export class TooManyLookupsError extends LookupError {}

export interface Attempt {
  /** Aborts when the lookup has failed or timed out. */
  readonly signal: AbortSignal;
  /** Set by `forget`, and then the result must not be stored. Not a signal: a Worker cannot abort another request's. */
  isForgotten: boolean;
}

type Load<TValue> = (attempt: Attempt) => Promise<TValue>;

interface Pending<TValue> {
  readonly task: Promise<TValue>;
  readonly attempt: Attempt;
  readonly started: number;
}

const MAX_PENDING = 1000;

/** Runs slow lookups of keys that strangers choose: one at a time for each key, bounded in number and in time. */
export class Lookups<TValue> {
  readonly #bounds: LookupBounds;
  readonly #failures = new Lru<{ error: unknown; expires: number }>(MAX_PENDING);
  readonly #pending = new Map<string, Pending<TValue>>();

  constructor(bounds: LookupBounds) {
    this.#bounds = bounds;
  }

  /** Callers that ask together share one `load`, and a failure is remembered briefly. */
  async run(key: string, load: Load<TValue>, options?: LookupOptions): Promise<TValue> {
    const now = Date.now();
    const failure = options?.noCache ? undefined : this.#failures.get(key);
    if (failure && failure.expires > now) throw failure.error;

    // Workers cancels a lookup, timers and all, with the request that began it. So each caller keeps its own
    // clock, and a lookup that is past its time is replaced.
    const timeoutMs = this.#bounds.timeoutSeconds * 1000;
    for (const [other, { started }] of this.#pending) {
      if (started + timeoutMs > now) break;
      this.#pending.delete(other);
    }
    const pending = this.#pending.get(key) ?? this.#start(key, load, now);
    return withTimeout(pending.task, timeoutMs, this.#timedOut, options?.signal);
  }

  /** For how long the lookup of this key has been under way. */
  pendingMs(key: string): number {
    return Date.now() - (this.#pending.get(key)?.started ?? Date.now());
  }

  /** Forgets a failure. A lookup that is under way may bring an old answer, so it serves only those who already wait. */
  forget(key: string): void {
    this.#failures.delete(key);
    const pending = this.#pending.get(key);
    if (pending) pending.attempt.isForgotten = true;
    this.#pending.delete(key);
  }

  readonly #timedOut = (): Error =>
    new LookupError(`there was no answer in ${this.#bounds.timeoutSeconds} s`);

  #start(key: string, load: Load<TValue>, started: number): Pending<TValue> {
    if (this.#pending.size >= MAX_PENDING) throw new TooManyLookupsError('too many lookups are under way');

    const { failureSeconds, timeoutSeconds } = this.#bounds;
    const controller = new AbortController();
    const attempt = { signal: controller.signal, isForgotten: false };
    const run = async () => {
      try {
        const value = await withTimeout(load(attempt), timeoutSeconds * 1000, this.#timedOut);
        this.#failures.delete(key);
        return value;
      } catch (error) {
        if (!attempt.isForgotten) {
          this.#failures.set(key, { error, expires: Date.now() + failureSeconds * 1000 });
        }
        controller.abort();
        throw error;
      }
    };
    const task = run().finally(() => this.#pending.get(key) === pending && this.#pending.delete(key));
    const pending: Pending<TValue> = { task, attempt, started };
    this.#pending.set(key, pending);
    return pending;
  }
}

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
