import { atEndOfTurn, Lru, withTimeout } from '../../base/index.ts';

export interface LookupBounds {
  readonly failureSeconds: number;
  /** `Infinity` for no limit. */
  readonly timeoutSeconds: number;
}

export interface LookupOptions {
  /** Ignores cached results and cached failures. */
  noCache?: boolean | undefined;
  /** Ends this caller's wait. The lookup goes on for other callers. */
  signal?: AbortSignal | undefined;
}

/** Why a lookup failed, in words that are safe to show to the stranger who caused it. */
export class LookupError extends Error {
  override readonly name = 'LookupError';
}

/** The lookup was never started, so this failure says nothing about its key. */
export class TooManyLookupsError extends LookupError {}

export interface Attempt {
  /** Aborts when the lookup has failed or timed out. */
  readonly signal: AbortSignal;
  /**
   * True if the result may be out of date, and so must not be cached. This is a flag because a Worker cannot abort
   * another request's signal.
   */
  isForgotten: boolean;
}

type Load<TValue> = (attempt: Attempt) => Promise<TValue>;

/** After a pause of the event loop, a kept-alive connection may have closed unseen, and would fail the lookup. */
function readSockets(): Promise<void> {
  // Twice, since this turn may have read its sockets before the pause.
  return new Promise((resolve) => atEndOfTurn(() => atEndOfTurn(resolve)));
}

interface Pending<TValue> {
  readonly task: Promise<TValue>;
  readonly attempt: Attempt;
  /** By `performance.now()`. */
  readonly startedAt: number;
}

const MAX_PENDING = 1000;
/** How long a new caller waits for an overdue lookup before replacing it. */
const OVERDUE_WAIT_MS = 250;

/**
 * Runs slow lookups of keys that strangers choose: one at a time for each key, bounded in number and in time.
 *
 * A lookup is overdue if it is still pending after its timeout, which has two causes. Workers cancels a lookup, timers
 * and all, with the request that began it, and then it never settles. Or the event loop was blocked, and the answer
 * is about to be read.
 */
export class Lookups<TValue> {
  readonly #bounds: LookupBounds;
  readonly #timeoutMs: number;
  readonly #failures = new Lru<{ error: unknown; expires: number }>(MAX_PENDING);
  /** The oldest comes first. */
  readonly #pending = new Map<string, Pending<TValue>>();

  constructor(bounds: LookupBounds) {
    this.#bounds = bounds;
    this.#timeoutMs = bounds.timeoutSeconds * 1000;
  }

  /** Concurrent callers share one `load`, and a failure is cached for `failureSeconds`. */
  async run(key: string, load: Load<TValue>, options?: LookupOptions): Promise<TValue> {
    const failure = options?.noCache ? undefined : this.#failures.get(key);
    if (failure && failure.expires > Date.now()) throw failure.error;

    const earlier = this.#pending.get(key);
    if (earlier && this.#isOverdue(earlier)) {
      // The clock cannot tell a cancelled lookup from one whose answer is waiting, but a short wait can.
      if (await this.#settlesSoon(earlier, options?.signal)) return earlier.task;
      if (this.#pending.get(key) === earlier) this.#drop(key);
    }
    const pending = this.#pending.get(key) ?? this.#start(key, load);
    // Each caller has its own timer, since Workers may yet cancel the lookup's.
    return withTimeout(pending.task, this.#timeoutMs, this.#timedOut, options?.signal);
  }

  /** For how long the lookup of this key has run. 0 if there is none, or it is overdue and may have to start again. */
  pendingMs(key: string): number {
    const pending = this.#pending.get(key);
    return pending && !this.#isOverdue(pending) ? performance.now() - pending.startedAt : 0;
  }

  /** Drops the key's cached failure, and its pending lookup, which may bring an old answer. */
  forget(key: string): void {
    this.#failures.delete(key);
    this.#drop(key);
  }

  readonly #timedOut = (): Error =>
    new LookupError(`there was no answer in ${this.#bounds.timeoutSeconds} s`);

  #isOverdue({ startedAt }: Pending<TValue>): boolean {
    return performance.now() - startedAt >= this.#timeoutMs;
  }

  #settlesSoon({ task }: Pending<TValue>, signal?: AbortSignal): Promise<boolean> {
    return withTimeout(Promise.allSettled([task]), OVERDUE_WAIT_MS, this.#timedOut, signal).then(
      () => true,
      () => false,
    );
  }

  /** A dropped lookup still answers the callers that wait for it, but its outcome is not cached. */
  #drop(key: string): void {
    const pending = this.#pending.get(key);
    if (pending) pending.attempt.isForgotten = true;
    this.#pending.delete(key);
  }

  #makeRoom(): void {
    if (this.#pending.size < MAX_PENDING) return;
    const [key, oldest] = this.#pending.entries().next().value!;
    if (!this.#isOverdue(oldest)) throw new TooManyLookupsError('too many lookups are under way');
    this.#drop(key);
  }

  #start(key: string, load: Load<TValue>): Pending<TValue> {
    this.#makeRoom();

    const startedAt = performance.now();
    const controller = new AbortController();
    const attempt = { signal: controller.signal, isForgotten: false };
    const run = async () => {
      try {
        const loading = readSockets().then(() => load(attempt));
        const value = await withTimeout(loading, this.#timeoutMs, this.#timedOut);
        this.#failures.delete(key);
        return value;
      } catch (error) {
        if (!attempt.isForgotten) {
          this.#failures.set(key, { error, expires: Date.now() + this.#bounds.failureSeconds * 1000 });
        }
        controller.abort();
        throw error;
      }
    };
    const task = run().finally(() => this.#pending.get(key) === pending && this.#pending.delete(key));
    const pending: Pending<TValue> = { task, attempt, startedAt };
    this.#pending.set(key, pending);
    return pending;
  }
}

export interface CacheBounds extends LookupBounds {
  readonly cacheEntries: number;
  readonly cacheSeconds: number;
}

/** In characters of JSON. Entries are a stranger's documents, so their count alone is no bound. */
const MAX_TOTAL_SIZE = 32_000_000;

export function boundedCache<TValue extends object>(entries: number): Lru<TValue> {
  return new Lru(Math.max(entries, 1), MAX_TOTAL_SIZE);
}

/** Caches the results of lookups. Failures are cached apart, so that a flood of bad keys cannot evict good ones. */
export class LookupCache<TValue> {
  readonly #cacheMs: number;
  readonly #values: Lru<{ value: TValue; expires: number }>;
  readonly #lookups: Lookups<TValue>;

  constructor(bounds: CacheBounds) {
    this.#cacheMs = bounds.cacheSeconds * 1000;
    this.#values = boundedCache(bounds.cacheEntries);
    this.#lookups = new Lookups(bounds);
  }

  /** With `noCache`, the cached value is ignored. It stays in the cache if the lookup fails. */
  async get(
    key: string,
    load: (signal: AbortSignal) => Promise<TValue>,
    options?: LookupOptions,
  ): Promise<TValue> {
    const cached = options?.noCache ? undefined : this.#values.get(key);
    if (cached && cached.expires > Date.now()) return cached.value;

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

  /** Drops the key's cached value, but not its cached failure. */
  evict(key: string): void {
    this.#values.delete(key);
  }

  /** Drops the key's cached value, cached failure and pending lookup. */
  forget(key: string): void {
    this.evict(key);
    this.#lookups.forget(key);
  }
}
