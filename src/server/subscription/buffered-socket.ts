import { backoffMs, deadlineIn, msUntil, timerDelay } from '../../base/index.ts';
import type { Frame, WebSocketConnection } from '../pipeline/index.ts';
import { XRPCSubscriptionError } from './error.ts';
import type { SocketTuning } from './socket-options.ts';

/** A runtime's own socket. */
export interface RawSocket {
  /** Sends frames in order, in one write where the runtime can. */
  write(frames: readonly Frame[]): void;
  /** The bytes that have been written but not yet taken by the operating system. */
  buffered(): number;
  close(code: number, reason: string): void;
  /** Drops the connection with no close frame. */
  terminate(): void;
  /** Absent where the runtime pings by itself. */
  ping?(): void;
  /** Runs a task once the promises that are ready have settled. Without it, frames are written one by one. */
  defer?(task: () => void): void;
}

const BATCH_BYTES = 64 * 1024;
/** Not every runtime says when its buffer shrinks, so a paused socket also polls, less and less often. */
const MAX_POLL_MS = 250;
/** The least time that a closing socket gets to deliver what it holds. */
const MIN_CLOSE_SECONDS = 30;

/** Batching, backpressure, pings and an orderly close, on top of a runtime's socket. */
export class BufferedSocket implements WebSocketConnection {
  readonly #raw: RawSocket;
  readonly #tuning: SocketTuning;
  readonly #controller = new AbortController();
  readonly #pingTimer: ReturnType<typeof setInterval> | undefined;

  #batch: Frame[] = [];
  #batchBytes = 0;
  /** The raw socket's buffer at the last write. It can only have shrunk since. */
  #bufferedBytes = 0;
  #state: 'open' | 'closing' | 'closed' = 'open';
  /** Ends the current sleep of whoever is waiting for the buffer to shrink. */
  #wake: (() => void) | undefined;
  /** Pings sent since the peer last showed that it is reading. */
  #missedPings = 0;
  /** Bytes written that no pong has yet shown to be read. */
  #unconfirmedBytes = 0;
  #bytesBeforePing = 0;

  constructor(raw: RawSocket, tuning: SocketTuning) {
    this.#raw = raw;
    this.#tuning = tuning;
    if (raw.ping && tuning.pingSeconds > 0) {
      this.#pingTimer = setInterval(() => this.#checkPeer(), timerDelay(tuning.pingSeconds * 1000));
    }
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  send(frame: Frame): void {
    if (this.#state !== 'open') return;
    this.#batch.push(frame);
    this.#batchBytes += frame.length;
    if (!this.#raw.defer || this.#batchBytes >= BATCH_BYTES) this.#flush();
    else if (this.#batch.length === 1) this.#raw.defer(this.#flush);
  }

  drain(): void | Promise<void> {
    const { highWaterMark, lowWaterMark, stallSeconds } = this.#tuning;
    if (this.#batchBytes + this.#bufferedBytes <= highWaterMark) return;
    this.#flush();
    if (this.#bufferedBytes <= highWaterMark) return;

    return this.#shrinkTo(lowWaterMark, stallSeconds).then((isInTime) => {
      if (isInTime) return void (this.#missedPings = 0);
      const message = `the stream was held up for ${stallSeconds} s by a client that did not read it`;
      throw new XRPCSubscriptionError({ error: 'ConsumerTooSlow', message });
    });
  }

  /** Closes once every frame is out. */
  close(code = 1000, reason = ''): void {
    if (this.#state !== 'open') return;
    this.#flush();
    this.#end('closing');
    void this.#shrinkTo(0, Math.max(this.#tuning.stallSeconds, MIN_CLOSE_SECONDS)).then((isInTime) => {
      if (this.#state === 'closed') return;
      if (isInTime) this.#raw.close(code, reason);
      else this.#raw.terminate();
    });
  }

  /** To be called when the raw socket's buffer may have shrunk. */
  readonly onDrain = (): void => this.#wake?.();

  readonly onPong = (): void => {
    this.#missedPings = 0;
    // The pong vouches only for what was sent before its ping.
    this.#unconfirmedBytes = Math.max(0, this.#unconfirmedBytes - this.#bytesBeforePing);
    this.#bytesBeforePing = 0;
  };

  readonly onClose = (): void => this.#end('closed');

  #end(state: 'closing' | 'closed'): void {
    this.#state = state;
    this.#batch = [];
    clearInterval(this.#pingTimer);
    this.#wake?.();
    this.#controller.abort();
  }

  readonly #flush = (): void => {
    if (this.#state !== 'open') return;
    const batch = this.#batch;
    if (batch.length > 0) {
      this.#batch = [];
      this.#unconfirmedBytes += this.#batchBytes;
      this.#batchBytes = 0;
      this.#raw.write(batch);
    }
    this.#bufferedBytes = this.#raw.buffered();
  };

  /** Resolves with `false` if the time runs out, and early if the socket moves on to its next state. */
  async #shrinkTo(bytes: number, seconds: number): Promise<boolean> {
    const state = this.#state;
    const deadline = deadlineIn(seconds);
    let polls = 0;
    while (this.#state === state && state !== 'closed' && this.#raw.buffered() > bytes) {
      if (msUntil(deadline) === 0) return false;
      await new Promise<void>((resolve) => {
        const wake = () => {
          clearTimeout(timer);
          this.#wake = undefined;
          resolve();
        };
        const timer = setTimeout(wake, backoffMs(++polls, 1, MAX_POLL_MS));
        this.#wake = wake;
      });
    }
    return true;
  }

  #checkPeer(): void {
    // A paused stream has its own deadline.
    if (this.#wake) return;
    const { lowWaterMark, pingSeconds, stallSeconds } = this.#tuning;
    // A ping waits behind the frames that the operating system holds, and a slow reader needs time for those.
    const grace = this.#unconfirmedBytes > lowWaterMark ? stallSeconds : 0;
    if (this.#missedPings === 0) this.#bytesBeforePing = this.#unconfirmedBytes;
    if (this.#missedPings++ * pingSeconds > grace) this.#raw.terminate();
    else this.#raw.ping!();
  }
}
