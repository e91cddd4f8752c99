import { type Deadline, msUntil, nextStepDeadline, withTimeout, WriteQueue } from '../base/index.ts';
import type { EventRange } from './store.ts';

/** An append. With no events and no `after` it is a trim, which only has to keep its place among the appends. */
export interface Write {
  readonly events: readonly Uint8Array[];
  readonly after: number;
  readonly deadline: Deadline;
}

interface QueuedWrite extends Write {
  readonly totalMs: number;
  hasTimedOut: boolean;
}

/** A larger append goes alone, so that a store's refusal of its size fails no other append. */
const MAX_MERGED_BYTES = 1024 * 1024;

/** Gives each write of a merged batch the range that it would have got alone. */
function splitRange(range: EventRange, batch: readonly Write[]): EventRange[] {
  let head = batch.reduce((before, { events }) => before - events.length, range.head);
  return batch.map(({ events }, index) => ({
    ...range,
    head: (head += events.length),
    timeBefore: index === 0 ? range.timeBefore : range.headTime,
  }));
}

/** Sends a log's appends to its store one at a time, and merges those that have to wait. */
export class AppendQueue {
  readonly #send: (write: Write) => Promise<EventRange>;
  readonly #onTimeout: () => Error;
  #hasLastWriteFailed = false;
  readonly #queue = new WriteQueue<QueuedWrite, EventRange>({
    send: (batch) => this.#sendBatch(batch),
    sizeOf: ({ events }) => events.reduce((bytes, data) => bytes + data.length, 0),
    maxSize: MAX_MERGED_BYTES,
    canMerge: (first, { after, events }) => after === first.after && !events.length === !first.events.length,
    // If the store works, a write that is late but has not timed out was only held up by a blocked event loop.
    isAbandoned: ({ hasTimedOut, deadline }) =>
      hasTimedOut || (this.#hasLastWriteFailed && msUntil(deadline) === 0),
  });

  constructor(send: (write: Write) => Promise<EventRange>, onTimeout: () => Error) {
    this.#send = send;
    this.#onTimeout = onTimeout;
  }

  get isIdle(): boolean {
    return this.#queue.isIdle;
  }

  /** The time spent waiting counts towards the write's deadline. */
  add({ events, after, deadline }: Write): Promise<EventRange> {
    const write = { events, after, deadline, totalMs: msUntil(deadline), hasTimedOut: false };
    const written = this.#queue.add(write);
    if (deadline === Infinity) return written;
    return withTimeout(written, write.totalMs, () => {
      write.hasTimedOut = true;
      return this.#onTimeout();
    });
  }

  async #sendBatch(batch: readonly QueuedWrite[]): Promise<EventRange[]> {
    const { deadline, totalMs } = batch.at(-1)!;
    try {
      const range = await this.#send({
        events: batch.flatMap(({ events }) => events),
        after: batch[0]!.after,
        deadline: nextStepDeadline(deadline, totalMs),
      });
      this.#hasLastWriteFailed = false;
      return splitRange(range, batch);
    } catch (error) {
      this.#hasLastWriteFailed = true;
      throw error;
    }
  }
}
