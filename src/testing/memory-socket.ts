import { type WebSocketConnection, XRPCSubscriptionError } from '../index.ts';

type JsonFrame = { $type: 'message'; payload: unknown } | { $type: 'error'; error: string; message?: string };

/** Both ends of an `xrpc.v1.json` socket with no network. The stream runs at most one message ahead of its reader. */
export class MemorySocket implements WebSocketConnection {
  readonly #controller = new AbortController();
  readonly #frames: JsonFrame[] = [];
  readonly #sleepers: (() => void)[] = [];
  #closeCode: number | undefined;

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  send(frame: Uint8Array | string): void {
    this.#frames.push(JSON.parse(frame as string));
    this.#notify();
  }

  drain(): Promise<void> {
    return this.#until(() => this.#frames.length === 0);
  }

  close(code?: number): void {
    this.#closeCode = code;
    this.#controller.abort();
    this.#notify();
  }

  /** The client's end. */
  messages(revive = (message: unknown): unknown => message): AsyncIterableIterator<unknown> {
    const iterator: AsyncIterableIterator<unknown> = {
      [Symbol.asyncIterator]: () => iterator,
      next: async () => {
        await this.#until(() => this.#frames[0]?.$type === 'message');
        const frame = this.#frames.shift();
        this.#notify();
        if (frame?.$type === 'error') {
          throw new XRPCSubscriptionError({ ...frame, closeCode: this.#closeCode });
        }
        return frame ? { done: false, value: revive(frame.payload) } : { done: true, value: undefined };
      },
      return: async () => {
        this.#frames.length = 0;
        this.close();
        return { done: true, value: undefined };
      },
    };
    return iterator;
  }

  async #until(isReady: () => boolean): Promise<void> {
    while (!isReady() && !this.signal.aborted) await new Promise<void>((wake) => this.#sleepers.push(wake));
  }

  #notify(): void {
    for (const wake of this.#sleepers.splice(0)) wake();
  }
}
