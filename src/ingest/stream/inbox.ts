import { nextTurn } from '../../base/index.ts';
import type { Delivery } from '../reader.ts';

const MAX_BATCH = 1000;
/** What a delivery costs beyond its frame, so that tiny frames cannot fill the heap. */
const OVERHEAD_BYTES = 256;

/** Deliveries that wait for the handlers. `add` never refuses, so its callers check `isFull`. */
export class Inbox<TEvent> {
  /** Called once when a full inbox has emptied by half. */
  onRoom: (() => void) | undefined;

  readonly #maxBytes: number;
  readonly #deliveries: Delivery<TEvent>[] = [];
  readonly #sizes: number[] = [];
  #bytes = 0;
  #wake: (() => void) | undefined;
  #ending: { error: unknown } | undefined;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get isFull(): boolean {
    return this.#bytes > this.#maxBytes;
  }

  get hasEnded(): boolean {
    return this.#ending !== undefined;
  }

  add(delivery: Delivery<TEvent>, frameBytes = 0): void {
    if (this.#ending) return;
    this.#deliveries.push(delivery);
    this.#sizes.push(frameBytes + OVERHEAD_BYTES);
    this.#bytes += frameBytes + OVERHEAD_BYTES;
    this.#wake?.();
  }

  /** What is waiting is still given out, and only then is `error` thrown. */
  end(error?: unknown): void {
    this.#ending ??= { error };
    this.#wake?.();
  }

  /** Ends at once. */
  discard(): void {
    this.#deliveries.length = this.#sizes.length = this.#bytes = 0;
    this.#ending = { error: undefined };
    this.#wake?.();
    this.#makeRoom();
  }

  async take(): Promise<Delivery<TEvent>[]> {
    if (this.#deliveries.length === 0 && !this.#ending) {
      await new Promise<void>((wake) => (this.#wake = wake));
      this.#wake = undefined;
    }
    // Lets the socket be read, so that a batch is as large as it can be, and lets the process serve its requests.
    await nextTurn();
    if (this.#deliveries.length === 0 && this.#ending?.error !== undefined) throw this.#ending.error;

    for (const size of this.#sizes.splice(0, MAX_BATCH)) this.#bytes -= size;
    const batch = this.#deliveries.splice(0, MAX_BATCH);
    if (this.#bytes <= this.#maxBytes / 2) this.#makeRoom();
    return batch;
  }

  #makeRoom(): void {
    const { onRoom } = this;
    this.onRoom = undefined;
    onRoom?.();
  }
}
