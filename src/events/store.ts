export interface StoredEvent {
  readonly seq: number;
  /** The message in CBOR, without its `seq`. */
  readonly data: Uint8Array;
}

export interface EventRange {
  /** The first `seq` that is kept, or `head + 1` if none is. */
  readonly oldest: number;
  /** The last `seq` that was ever given out, or 0. Trimming does not change it. */
  readonly head: number;
}

export interface PageSize {
  readonly limit: number;
  readonly bytes: number;
}

export const PAGE: PageSize = { limit: 512, bytes: 256 * 1024 };

/** Either may be `Infinity`. */
export interface Retention {
  readonly events: number;
  readonly seconds: number;
}

/**
 * Keeps logs, each named by its subscription's NSID. Within a log, `seq` goes up by one, and only the oldest
 * events are ever removed. Calls take effect in the order in which they are made.
 */
export interface EventStore {
  /** Numbers and stores all the events or none, and then trims. Resolves once they are stored. */
  append(log: string, events: readonly Uint8Array[], retain: Retention): Promise<EventRange>;
  /** Removes what is past retention. */
  trim(log: string, retain: Retention): Promise<EventRange>;
  /** The next kept events above `after`, in order. It stops at `limit` of them, or once they add up to `bytes`. */
  read(log: string, after: number, page: PageSize): Promise<StoredEvent[]>;
  /** Calls `listener` soon after another process appends. Returns a way to stop. Without it, the log polls. */
  watch?(log: string, listener: () => void): () => void;
  /** How many events to keep where `retain` does not say. Default: all. */
  readonly defaultEvents?: number;
}

/** Events stored before this time, in milliseconds since the epoch, are past retention. */
export function cutoffOf({ seconds }: Retention): number {
  return Math.max(0, Math.ceil(Date.now() - seconds * 1000));
}
