import { belongs, checkOptionNames, pickOptions } from '../base/index.ts';

export interface StoredEvent {
  readonly seq: number;
  /** The message in CBOR, without its `seq`. */
  readonly data: Uint8Array;
  /** When it was stored, in milliseconds since the epoch. See `headTime`. */
  readonly time?: number | undefined;
}

export interface EventRange {
  /** The first `seq` that is kept, or `head + 1` if none is. */
  readonly oldest: number;
  /** The last `seq` that was ever given out, or 0. Trimming does not change it. */
  readonly head: number;
  /**
   * The `time` of the event at `head`, or 0 if there is none. A store that can lose its newest events returns
   * this from `trim`, and `time` from `read`, so that a log can tell a lost event from a later one with the same `seq`.
   */
  readonly headTime?: number | undefined;
  /** From `append`, with `headTime`: `headTime` before the append. With it, the log need not read the new events back. */
  readonly timeBefore?: number | undefined;
  /** From `append`: the head that the store had, if it was below `after`. */
  readonly skippedFrom?: number | undefined;
}

export interface PageSize {
  readonly limit: number;
  readonly bytes: number;
}

export const PAGE: PageSize = { limit: 512, bytes: 256 * 1024 };

/** How many events a log keeps, and for how long. Either may be `Infinity`. */
export interface Retention {
  readonly events: number;
  readonly seconds: number;
}

export interface StoreCall {
  /** When the log stops waiting, on the clock of `performance.now()`. */
  readonly deadline?: number | undefined;
}

export interface AppendCall extends StoreCall {
  /** If the head is lower than this, the store first moves the head here, even with no events. The numbers in between are never used. */
  readonly after?: number | undefined;
  /** The caller's transaction, for a store that `joinsTransactions`. */
  readonly transaction?: unknown;
}

/**
 * Keeps logs, each named by its subscription's NSID. Within a log, `seq` goes up by one unless `after` says otherwise,
 * and only the oldest events are ever removed. Calls take effect in the order in which they are made.
 */
export interface EventStore {
  /** Numbers and stores all the events or none, and trims. Resolves once they are stored. */
  append(
    log: string,
    events: readonly Uint8Array[],
    retain: Retention,
    call?: AppendCall,
  ): Promise<EventRange>;
  /** Removes what is past retention. */
  trim(log: string, retain: Retention, call?: StoreCall): Promise<EventRange>;
  /** The next kept events above `after`, in order. It stops at `limit` of them, or once they add up to `bytes`. */
  read(log: string, after: number, page: PageSize, call?: StoreCall): Promise<StoredEvent[]>;
  /** Calls `listener` soon after another process appends. Returns a function that stops it. The log also polls. */
  watch?(log: string, listener: () => void): () => void;
  /** How many events to keep where `retain` does not say. Default: all. */
  readonly defaultEvents?: number;
  /** Makes the log send one `append` at a time, and merge the appends that wait, so that they share a commit. */
  readonly mergesAppends?: boolean;
  /** Whether `append` honours `transaction`. */
  readonly joinsTransactions?: boolean;
}

/**
 * A store cannot know whether its log is given the same options, so it only warns of a log's options. Returns
 * `retain` for `builtFrom`, so that `EventLog` can throw if that would be lost.
 */
export function checkStoreOptions<TOptions extends object>(
  owner: string,
  options: TOptions,
  known: readonly (keyof TOptions & string)[],
): Record<string, unknown> {
  const warnOf = belongs('in the options of EventLog', 'retain', 'eventBytes', 'timeoutSeconds');
  checkOptionNames(owner, options, known, {}, { warnOf });
  return pickOptions(options, ['retain']);
}

/** The built-in stores that do their work synchronously. They get no timeout, since a timer could not interrupt them. */
export const synchronousStores: WeakSet<EventStore> = new WeakSet();

export function keepsAll({ events, seconds }: Retention): boolean {
  return events === Infinity && seconds === Infinity;
}

/** Events stored before this time, in milliseconds since the epoch, are past retention. */
export function cutoffOf({ seconds }: Retention): number {
  return Math.max(0, Math.ceil(Date.now() - seconds * 1000));
}
