import { deadlineIn, TimedCalls } from '../base/index.ts';
import { AppendQueue, type Write } from './append-queue.ts';
import {
  type EventRange,
  type EventStore,
  PAGE,
  type Retention,
  type StoredEvent,
  synchronousStores,
} from './store.ts';

export interface StoredLogOptions {
  readonly store: EventStore;
  readonly name: string;
  readonly retain: Retention;
  readonly timeoutSeconds: number;
  /** Called when the store turns out to have lost the events after `head`. */
  onLoss(head: number): void;
}

const onlyTrims = ({ events, after }: Write): boolean => events.length === 0 && after === 0;

/**
 * One log in a store. Every call has a deadline. If the store's head falls behind the highest `seq` that this
 * instance has seen, the head is moved forward again, so that no `seq` is used twice.
 */
export class StoredLog {
  readonly #options: StoredLogOptions;
  readonly #calls: TimedCalls;
  readonly #queue: AppendQueue | undefined;
  /** The cursors of the calls to `now` that are under way. */
  readonly #starts = new Set<{ cursor: number }>();
  /** The highest `seq` that the store has reported. */
  #highestSeq = 0;

  constructor(options: StoredLogOptions) {
    this.#options = synchronousStores.has(options.store) ? { ...options, timeoutSeconds: Infinity } : options;
    this.#calls = new TimedCalls(this.#timedOut);
    if (options.store.mergesAppends) {
      this.#queue = new AppendQueue((write) => this.#send(write), this.#timedOut);
    }
  }

  /** Appends, after every earlier `write` has taken effect. With no events and no `after`, it only trims. */
  write(events: readonly Uint8Array[], after = 0): Promise<EventRange> {
    const write = { events, after, deadline: deadlineIn(this.#options.timeoutSeconds) };
    if (!this.#queue || (this.#queue.isIdle && onlyTrims(write))) return this.#send(write);
    return this.#queue.add(write);
  }

  /** The log's range, and a cursor that is before every later append, even an append that bypasses the queue. */
  async now(): Promise<EventRange & { cursor: number }> {
    const start = { cursor: Infinity };
    this.#starts.add(start);
    try {
      const range = await this.write([]);
      return { ...range, cursor: Math.min(start.cursor, range.head) };
    } finally {
      this.#starts.delete(start);
    }
  }

  /** Appends in the caller's transaction. It bypasses the queue, whose appends may be waiting for that transaction's lock. */
  async writeInside(transaction: unknown, events: readonly Uint8Array[]): Promise<EventRange> {
    const { store, timeoutSeconds } = this.#options;
    if (!store.joinsTransactions) {
      throw new TypeError('this store cannot append inside a transaction: postgresEventStore can');
    }
    const overtaken = [...this.#starts];
    const range = await this.#append({ events, after: 0, deadline: deadlineIn(timeoutSeconds) }, transaction);
    for (const start of overtaken) start.cursor = Math.min(start.cursor, range.head - events.length);
    return range;
  }

  /** Trims and returns the log's range, without waiting for the appends that are under way. */
  async range(deadline: number = deadlineIn(this.#options.timeoutSeconds)): Promise<EventRange> {
    const { store, name, retain } = this.#options;
    const seen = this.#highestSeq;
    const trim = () => this.#calls.run(deadline, () => store.trim(name, retain, { deadline }));
    let range = await trim();
    if (range.head < seen) {
      this.#options.onLoss(range.head);
      await this.#append({ events: [], after: 0, deadline });
      range = await trim();
    }
    this.#noteSeq(range.head);
    return range;
  }

  async read(after: number, bytes: number = PAGE.bytes): Promise<StoredEvent[]> {
    const { store, name, timeoutSeconds } = this.#options;
    const deadline = deadlineIn(timeoutSeconds);
    const page = await this.#calls.run(deadline, () =>
      store.read(name, after, { limit: PAGE.limit, bytes }, { deadline }),
    );
    this.#noteSeq(page.at(-1)?.seq ?? 0);
    return page;
  }

  watch(listener: () => void): (() => void) | undefined {
    return this.#options.store.watch?.(this.#options.name, listener);
  }

  #send(write: Write): Promise<EventRange> {
    return onlyTrims(write) ? this.range(write.deadline) : this.#append(write);
  }

  async #append({ events, after, deadline }: Write, transaction?: unknown): Promise<EventRange> {
    const { store, name, retain } = this.#options;
    const seen = this.#highestSeq;
    const call = { after: Math.max(after, seen), deadline, transaction };
    const range = await this.#calls.run(deadline, () => store.append(name, events, retain, call));

    const headBefore = range.skippedFrom ?? range.head - events.length;
    if (headBefore < seen) this.#options.onLoss(headBefore);
    // A transaction may yet roll back, and its numbers are then free again.
    if (transaction !== undefined) return range;
    // A store that ignores `after` stays where it is, and its loss must not be reported for ever.
    if (range.head < seen) this.#highestSeq = range.head;
    this.#noteSeq(range.head);
    return range;
  }

  #noteSeq(seq: number): void {
    this.#highestSeq = Math.max(this.#highestSeq, seq);
  }

  readonly #timedOut = (): Error => {
    const { name, timeoutSeconds } = this.#options;
    return new Error(`the store of ${name} gave no answer in ${timeoutSeconds} s`);
  };
}
