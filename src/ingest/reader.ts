import type { Monitor } from './monitor.ts';
import type { Position } from './position.ts';
import type { RepoEvent } from './repo-events.ts';

/** What one message of a stream holds. Its position is saved only once all its events are done. */
export interface Delivery<TEvent> {
  readonly events: readonly TEvent[];
  readonly position?: Position | undefined;
  /** In milliseconds since the epoch. */
  readonly time?: number | undefined;
  /** A frame to send back once it is done. */
  readonly ack?: string | undefined;
}

export interface Reader<TEvent> {
  /** Waits for the next deliveries. Gives none at the end of the stream, and once the context's signal has aborted. */
  take(): Promise<Delivery<TEvent>[]>;
  /** Called in order, once they are handled and saved. */
  done(deliveries: readonly Delivery<TEvent>[]): void;
  /** `error` is what ended the run, if anything did. */
  close(error?: unknown): void;
}

export interface ReaderContext {
  /** The saved position. */
  readonly position: Position | undefined;
  readonly monitor: Monitor;
  readonly signal: AbortSignal;
  /** Whether to end the stream on reaching the present. */
  readonly endsWhenCaughtUp: boolean;
  /** When the run began, which is what "from now" means. The store may have kept it waiting since. */
  readonly startedAt: number;
  /** Called by a stream that began with no position, with the one from which it could be read again. */
  onStart(position: Position): void;
  /** Throws, unless the user has chosen to go on. */
  cursorLost(reason: string): void;
}

/** The kinds of event that are about an account, and not one of its records. */
export type AccountEventKind = 'identity' | 'account' | 'sync';

/** What an indexer has handlers for. */
export interface Wanted {
  readonly collections: ReadonlySet<string>;
  readonly kinds: readonly AccountEventKind[];
}

/**
 * Where an indexer's events come from. Get one from `jetstream`, `firehose`, `tap` or `createTestSource`, and do not
 * implement it. To bring events from elsewhere, call `indexer.handle`.
 */
export interface Source {
  /** @internal Only the indexer calls it, and it may change in any release. */
  open(wanted: Wanted, context: ReaderContext): Reader<RepoEvent>;
}
