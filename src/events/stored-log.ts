import { deadlineIn, TimedCalls, withTimeout } from '../base/index.ts';
import {
  type EventRange,
  type EventStore,
  PAGE,
  type Retention,
  type StoredEvent,
  synchronousStores,
} from './store.ts';
import { type Write, WriteQueue } from './write-queue.ts';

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
 * One log in a store. Every call has a deadline. It remembers the highest number that it has seen, and if the store
 * goes back behind that, moves it forward again so that no such number is used twice.
 */
export class StoredLog {
  readonly #options: StoredLogOptions;
  readonly #calls: TimedCalls;
  readonly #queue: WriteQueue | undefined;
  /** The calls to `now` that are under way. */
  readonly #starts = new Set<{ cursor: number }>();
  #seen = 0;

  constructor(options: StoredLogOptions) {
    this.#options = synchronousStores.has(options.store) ? { ...options, timeoutSeconds: Infinity } : options;
    this.#calls = new TimedCalls(this.#timedOut);
    if (options.store.mergesAppends) this.#queue = new WriteQueue((write) => this.#send(write));
  }

  /** Takes effect after every earlier call to it. With no events and no `after`, it only trims. */
  write(events: readonly Uint8Array[], after = 0): Promise<EventRange> {
    const { timeoutSeconds } = this.#options;
    const write = { events, after, deadline: deadlineIn(timeoutSeconds) };
    if (!this.#queue || (this.#queue.isIdle && onlyTrims(write))) return this.#send(write);
    const written = this.#queue.add(write);
    return timeoutSeconds === Infinity
      ? written
      : withTimeout(written, timeoutSeconds * 1000, this.#timedOut);
  }

  /** The range, and a cursor before every append that is made after this call, even one that passes the queue. */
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

  /** Passes the queue, whose appends may be waiting for this very transaction. */
  async writeInside(transaction: unknown, events: readonly Uint8Array[]): Promise<EventRange> {
    const { store, timeoutSeconds } = this.#options;
    if (!store.joinsTransactions) {
      throw new TypeError('this store cannot append inside a transaction: postgresEventStore can');
    }
    const passed = [...this.#starts];
    const range = await this.#append({ events, after: 0, deadline: deadlineIn(timeoutSeconds) }, transaction);
    for (const start of passed) start.cursor = Math.min(start.cursor, range.head - events.length);
    return range;
  }

  /** Trims, without waiting for the appends that are under way. */
  async range(deadline: number = deadlineIn(this.#options.timeoutSeconds)): Promise<EventRange> {
    const { store, name, retain } = this.#options;
    const seen = this.#seen;
    const trim = () => this.#calls.run(deadline, () => store.trim(name, retain, { deadline }));
    let range = await trim();
    if (range.head < seen) {
      this.#options.onLoss(range.head);
      await this.#append({ events: [], after: 0, deadline });
      range = await trim();
    }
    this.#see(range.head);
    return range;
  }

  async read(after: number, bytes: number = PAGE.bytes): Promise<StoredEvent[]> {
    const { store, name, timeoutSeconds } = this.#options;
    const deadline = deadlineIn(timeoutSeconds);
    const page = await this.#calls.run(deadline, () =>
      store.read(name, after, { limit: PAGE.limit, bytes }, { deadline }),
    );
    this.#see(page.at(-1)?.seq ?? 0);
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
    const seen = this.#seen;
    const call = { after: Math.max(after, seen), deadline, transaction };
    const range = await this.#calls.run(deadline, () => store.append(name, events, retain, call));

    const headBefore = range.skippedFrom ?? range.head - events.length;
    if (headBefore < seen) this.#options.onLoss(headBefore);
    // A transaction may yet roll back, and its numbers are then free again.
    if (transaction !== undefined) return range;
    // A store that ignores `after` stays where it is, and its loss must not be reported for ever.
    if (range.head < seen) this.#seen = range.head;
    this.#see(range.head);
    return range;
  }

  #see(seq: number): void {
    this.#seen = Math.max(this.#seen, seq);
  }

  readonly #timedOut = (): Error => {
    const { name, timeoutSeconds } = this.#options;
    return new Error(`the store of ${name} gave no answer in ${timeoutSeconds} s`);
  };
}
