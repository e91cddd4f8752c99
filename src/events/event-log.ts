import type { XRPCSubscriptionMetadata } from '@atcute/lexicons/validations';

import {
  belongs,
  checkOptionNames,
  invalidOption,
  optionsOf,
  readNumbers,
  readTimeout,
} from '../base/index.ts';
import type { MessageOf } from '../index.ts';
import { type Lexicon, unwrapSchema } from '../schema/index.ts';
import type { PostgresClient } from '../storage/internal.ts';
import { EventCodec } from './codec.ts';
import { Follower } from './follower.ts';
import { LiveTail } from './live-tail.ts';
import { memoryEventStore } from './memory-store.ts';
import { LogReader, type ReaderContext } from './reader.ts';
import type { EventRange, EventStore } from './store.ts';
import { StoredLog } from './stored-log.ts';

export interface EventLogOptions {
  /** Default: `memoryEventStore()`. */
  store?: EventStore | undefined;
  /** An event is removed once it is past either limit. Default: 100,000 events in memory, and all of them elsewhere. */
  retain?: { events?: number | undefined; seconds?: number | undefined } | undefined;
  /** The largest event, in CBOR. Default: 5,000,000. */
  eventBytes?: number | undefined;
  /** How long a call to the store may take. 0 is no limit. Default: 10. */
  timeoutSeconds?: number | undefined;
}

export interface AppendOptions {
  /** For `postgresEventStore`: a client after BEGIN. The events are stored when its transaction commits, or not at all. */
  transaction?: PostgresClient | undefined;
}

type WithoutSeq<TMessage> = TMessage extends unknown
  ? 'seq' extends keyof TMessage
    ? Omit<TMessage, 'seq'>
    : never
  : never;

/** A message that can be appended: any message whose lexicon has a `seq`, with the `seq` left out. */
export type LogEntry<TSubscription extends XRPCSubscriptionMetadata> = WithoutSeq<MessageOf<TSubscription>>;

/** Leaves room for more events than any log will hold, below the 2^53 that a `seq` must stay under. */
const MAX_ADVANCE = 2 ** 52;

function readOptions(options: EventLogOptions) {
  checkOptionNames('EventLog', options, ['store', 'retain', 'eventBytes', 'timeoutSeconds'], {
    // If `retain` or `store` is given, it may have been built from this same object, so its keys are allowed here.
    ...(!options.retain && belongs('in retain', 'events', 'seconds')),
    ...(!options.store && {
      db: 'in store, as sqliteEventStore(db)',
      pool: 'in store, as postgresEventStore(pool)',
      firstSeq: 'in store, as memoryEventStore({ firstSeq })',
    }),
  });
  const { eventBytes } = readNumbers({ eventBytes: 5_000_000 }, options);
  if (eventBytes === 0) throw invalidOption('eventBytes', 'more than 0', eventBytes, RangeError);

  const store = options.store ?? memoryEventStore();
  if (!options.retain && optionsOf(store)?.retain) {
    throw new TypeError('an event store has no option retain: it belongs in the options of EventLog');
  }
  if (typeof (options.retain ?? {}) !== 'object') {
    throw invalidOption('retain', 'an object, such as { events: 100 } or { seconds: 3600 }', options.retain);
  }
  const retain = readNumbers({ events: store.defaultEvents ?? Infinity, seconds: Infinity }, options.retain);
  const unknown = Object.keys(options.retain ?? {}).find((name) => !(name in retain));
  if (unknown !== undefined) throw new TypeError(`retain takes events and seconds, not ${unknown}`);

  return { store, retain, eventBytes, timeoutSeconds: readTimeout(options, 10) };
}

/**
 * Numbers the messages of one subscription, stores them, and serves them from any cursor.
 *
 * @example
 * const log = new EventLog(ComExampleEvents, { store: sqliteEventStore(db) });
 * router.addSubscription(ComExampleEvents, {
 *   handler: ({ params, signal }) => log.subscribe({ cursor: params.cursor, signal }),
 * });
 * const seq = await log.append({ $type: 'com.example.events#item', name: 'first' });
 */
export class EventLog<TSubscription extends XRPCSubscriptionMetadata> {
  readonly #codec: EventCodec;
  readonly #stored: StoredLog;
  readonly #readerCounts = new Map<Follower, number>();
  #follower: Follower | undefined;

  constructor(subscription: Lexicon<TSubscription>, options: EventLogOptions = {}) {
    const schema = unwrapSchema(subscription);
    const { store, retain, eventBytes, timeoutSeconds } = readOptions(options);
    this.#codec = new EventCodec(schema, eventBytes);
    const onLoss = (head: number) => this.#follower?.lostAfter(head);
    this.#stored = new StoredLog({ store, name: schema.nsid, retain, timeoutSeconds, onLoss });
  }

  /** Validates and stores a message, and resolves with its `seq` once it is stored. */
  async append(entry: LogEntry<TSubscription>, options?: AppendOptions): Promise<number> {
    return (await this.appendAll([entry], options))[0]!;
  }

  /** Stores all the messages, under consecutive numbers, or none of them. */
  async appendAll(entries: readonly LogEntry<TSubscription>[], options?: AppendOptions): Promise<number[]> {
    const events = entries.map((entry) => this.#codec.encode(entry as object));
    const transaction = options?.transaction;
    const range = await (transaction
      ? this.#stored.writeInside(transaction, events)
      : this.#stored.write(events));
    if (!transaction) this.#follower?.appended(events, range);
    return events.map((_, index) => range.head - events.length + 1 + index);
  }

  /** The last `seq` that was given out, by any instance, or 0. */
  async head(): Promise<number> {
    return (await this.#stored.write([])).head;
  }

  /**
   * Moves the head to `seq`, unless it is there or further already, so that new events get higher numbers. Do so
   * after restoring a backup, whose head is behind the cursors that subscribers hold. No event is removed.
   */
  async advanceTo(seq: number): Promise<void> {
    if (!Number.isSafeInteger(seq) || seq < 0 || seq > MAX_ADVANCE) {
      throw new RangeError(`seq must be an integer from 0 to ${MAX_ADVANCE}, but it is ${String(seq)}`);
    }
    const { head } = await this.#stored.write([], seq);
    if (head < seq) throw new TypeError('this store cannot move its numbering: its append ignores `after`');
  }

  /**
   * The events after `cursor`, and then live ones, until `signal` aborts. Cursor 0 gives every stored event,
   * and no cursor only the events appended from now on. Subscribers share live messages, so treat messages as frozen.
   */
  subscribe(
    options: { cursor?: number | undefined; signal?: AbortSignal | undefined } = {},
  ): AsyncIterableIterator<MessageOf<TSubscription>> {
    const context: ReaderContext = {
      // A subscriber with no cursor starts after the appends that are under way. With a cursor, it need not wait for them.
      start: options.cursor === undefined ? this.#stored.now() : this.#stored.range(),
      codec: this.#codec,
      stored: this.#stored,
      join: this.#join,
      leave: this.#leave,
    };
    // Not an unhandled rejection: the reader throws the error from its first `next`.
    context.start.catch(() => {});
    return new LogReader(context, options.cursor, options.signal) as AsyncIterableIterator<
      MessageOf<TSubscription>
    >;
  }

  readonly #join = (range: EventRange): Follower => {
    if (this.#follower && !this.#follower.tail.failure) this.#follower.expect(range);
    else this.#follower = new Follower(this.#stored, new LiveTail(this.#codec, range.head), range.headTime);
    this.#readerCounts.set(this.#follower, (this.#readerCounts.get(this.#follower) ?? 0) + 1);
    return this.#follower;
  };

  readonly #leave = (follower: Follower): void => {
    const count = this.#readerCounts.get(follower)! - 1;
    if (count > 0) return void this.#readerCounts.set(follower, count);
    this.#readerCounts.delete(follower);
    follower.stop();
    if (this.#follower === follower) this.#follower = undefined;
  };
}
