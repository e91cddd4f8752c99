import { sharedMessages } from '../server/internal.ts';
import type { EventCodec } from './codec.ts';
import type { StoredEvent } from './store.ts';
import { Window } from './window.ts';

/** A reader that is further behind than this reads from the store. */
const MAX_EVENTS = 4096;
const MAX_BYTES = 4 * 1024 * 1024;

function deepFreeze(value: unknown): void {
  if (typeof value !== 'object' || value === null) return;
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return;
  for (const member of Object.values(Object.freeze(value))) deepFreeze(member);
}

/** The newest events of a log, decoded once for all its readers. It exists for as long as there are readers. */
export class LiveTail {
  /** The error that ends every reader, once there is one. */
  failure: unknown;

  readonly #codec: EventCodec;
  #events: Window<{ message: object; bytes: number }>;
  #bytes = 0;
  #sleepers = new Set<() => void>();

  constructor(codec: EventCodec, head: number) {
    this.#codec = codec;
    this.#events = new Window(head);
  }

  get head(): number {
    return this.#events.head;
  }

  get(seq: number): object | undefined {
    return this.#events.get(seq)?.message;
  }

  /** Calls `wake` once, when the head moves or the tail fails. */
  sleep(wake: () => void): void {
    this.#sleepers.add(wake);
  }

  forget(wake: () => void): void {
    this.#sleepers.delete(wake);
  }

  /** Adds an event whose `seq` is above the head. */
  add(event: StoredEvent): void {
    const message = this.#codec.decode(event);
    deepFreeze(message);
    sharedMessages.add(message);
    if (event.seq > this.head + 1) this.skipTo(event.seq - 1);
    this.#events.push({ message, bytes: event.data.length });
    this.#bytes += event.data.length;
    this.dropBefore(0);
    this.#wakeAll();
  }

  /** Moves the head past numbers that were trimmed or never used. Readers ask the store which of the two happened. */
  skipTo(head: number): void {
    this.#events = new Window(head);
    this.#bytes = 0;
    this.#wakeAll();
  }

  dropBefore(oldest: number): void {
    const events = this.#events;
    events.dropWhile(({ bytes }) => {
      const isDue =
        events.oldest < oldest || events.size > MAX_EVENTS || (this.#bytes > MAX_BYTES && events.size > 1);
      if (isDue) this.#bytes -= bytes;
      return isDue;
    });
  }

  fail(error: unknown): void {
    this.failure ??= error;
    this.#wakeAll();
  }

  #wakeAll(): void {
    const sleepers = this.#sleepers;
    if (sleepers.size === 0) return;
    this.#sleepers = new Set();
    for (const wake of sleepers) wake();
  }
}
