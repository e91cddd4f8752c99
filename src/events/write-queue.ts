import { type Deadline, msUntil } from '../base/index.ts';
import type { EventRange } from './store.ts';

/** An append, or with no events a call that has only to keep its place among the appends. */
export interface Write {
  readonly events: readonly Uint8Array[];
  readonly after: number;
  readonly deadline: Deadline;
}

interface Waiting extends Write {
  resolve(range: EventRange): void;
  reject(error: unknown): void;
}

/** A larger append goes alone, so that a store's refusal of its size fails no other. */
const MAX_MERGED_BYTES = 1024 * 1024;

/** Sends writes one at a time and in order. Those that had to wait go together. */
export class WriteQueue {
  readonly #send: (write: Write) => Promise<EventRange>;
  #waiting: Waiting[] = [];
  #sending: Waiting[] = [];

  constructor(send: (write: Write) => Promise<EventRange>) {
    this.#send = send;
  }

  get isIdle(): boolean {
    return this.#sending.length === 0;
  }

  /** A write that is still waiting at its deadline is dropped, and never settles. */
  add(write: Write): Promise<EventRange> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ ...write, resolve, reject });
      if (this.isIdle) void this.#sendAll();
    });
  }

  async #sendAll(): Promise<void> {
    for (let batch; (batch = this.#sending = this.#takeBatch()).length > 0;) {
      try {
        const range = await this.#send({
          events: batch.flatMap(({ events }) => events),
          after: batch[0]!.after,
          deadline: batch.at(-1)!.deadline,
        });
        let head = batch.reduce((before, { events }) => before - events.length, range.head);
        let { timeBefore } = range;
        for (const { events, resolve } of batch) {
          resolve({ ...range, head: (head += events.length), timeBefore });
          timeBefore = range.headTime;
        }
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
  }

  #takeBatch(): Waiting[] {
    const firstLive = this.#waiting.findIndex(({ deadline }) => msUntil(deadline) > 0);
    this.#waiting.splice(0, firstLive === -1 ? Infinity : firstLive);

    const first = this.#waiting[0];
    let bytes = 0;
    const end = this.#waiting.findIndex((write, index) => {
      for (const data of write.events) bytes += data.length;
      const isSameKind = write.after === first!.after && !write.events.length === !first!.events.length;
      return index > 0 && (!isSameKind || bytes > MAX_MERGED_BYTES);
    });
    return this.#waiting.splice(0, end === -1 ? Infinity : end);
  }
}
