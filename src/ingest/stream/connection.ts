import { dial } from '#dial';

import { withTimeout } from '../../base/index.ts';
import type { ClientSocket, Frame, Handshake } from '../socket/client-socket.ts';

const HANDSHAKE_MS = 15_000;
const QUIET_MS = 3000;
const PING_EVERY_MS = 5000;
/** However short `stallMs` is, a ping gets this long. */
const MIN_PONG_MS = 1000;

/** `full`: the inbox is full, and the runtime cannot pause. `closed`: normally, by either side. */
export type Ending = 'full' | 'stalled' | 'closed' | Error;

export interface ConnectionOptions {
  readonly handshake: Handshake;
  /** How long a silence may last before the first new message, and after it. */
  readonly firstStallMs: number;
  readonly stallMs: number;
  onOpen(): void;
  onFrame(frame: Frame): void;
  /** Called once in each silence of a few seconds. */
  onQuiet(): void;
  /** The server is silent, but the connection works, as far as the runtime can tell. */
  onAlive(): void;
}

/** One socket, from its handshake to its end, and the watch on its silences. */
export class Connection {
  /** After `stalled` the socket is still read, until `end` is called. */
  readonly ended: Promise<Ending>;
  hasOpened = false;
  /** Whether it has moved the stream on. A notice, or an event that was read before, does not. */
  hasProgressed = false;

  readonly #options: ConnectionOptions;
  readonly #socket: ClientSocket;
  readonly #watchdog: ReturnType<typeof setInterval>;
  #resolve!: (ending: Ending) => void;
  // Times are counted in ticks and not by the clock, so that a blocked event loop is not taken for a silent server.
  #silentMs = 0;
  #sincePingMs = 0;
  /** How long the first ping that has no answer has waited. */
  #unansweredMs: number | undefined;
  #bytesRead: number | undefined;
  #isPaused = false;
  #hasEnded = false;

  constructor(options: ConnectionOptions) {
    this.#options = options;
    this.ended = new Promise((resolve) => (this.#resolve = resolve));
    const ifLive =
      <T>(call: (value: T) => void) =>
      (value?: T) =>
        this.#hasEnded || call(value!);
    this.#socket = dial(options.handshake, {
      onOpen: ifLive(() => {
        this.hasOpened = true;
        this.#heard();
        options.onOpen();
      }),
      onFrame: ifLive((frame: Frame) => {
        this.#heard();
        options.onFrame(frame);
      }),
      onPong: ifLive(() => {
        this.#unansweredMs = undefined;
        options.onAlive();
      }),
      onEnd: (error) => this.end(error ?? 'closed'),
    });
    const tickMs = Math.min(options.stallMs / 4, 500);
    this.#watchdog = setInterval(() => this.#tick(tickMs), tickMs);
  }

  get isOpen(): boolean {
    return this.hasOpened && !this.#hasEnded;
  }

  /** Whether it is open, and has left no ping unanswered for long. */
  get isAlive(): boolean {
    return this.isOpen && (this.#unansweredMs ?? 0) < this.#options.stallMs / 2;
  }

  send(text: string): void {
    this.#socket.send(text);
  }

  /** Ends the connection if the runtime cannot stop reading. */
  pause(): void {
    const { flow } = this.#socket;
    if (!flow) return this.end('full');
    this.#isPaused = true;
    flow.pause();
  }

  resume(): void {
    if (!this.#isPaused || this.#hasEnded) return;
    this.#isPaused = false;
    this.#heard();
    this.#socket.flow!.resume();
  }

  end(ending: Ending): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    clearInterval(this.#watchdog);
    this.#socket.close();
    this.#resolve(ending);
  }

  #heard(): void {
    this.#silentMs = this.#sincePingMs = 0;
    this.#unansweredMs = undefined;
  }

  #tick(tickMs: number): void {
    const { stallMs, firstStallMs, onQuiet } = this.#options;
    if (this.#isPaused) return;
    const silentMs = (this.#silentMs += tickMs);
    if (!this.hasOpened) {
      const limitMs = Math.min(Math.max(stallMs, MIN_PONG_MS), HANDSHAKE_MS);
      return void (silentMs >= limitMs && this.end(new Error('the handshake timed out')));
    }

    if (silentMs >= QUIET_MS && silentMs - tickMs < QUIET_MS) onQuiet();
    // A pong waits behind a large frame that is still arriving.
    const bytesRead = this.#socket.bytesRead?.();
    if (bytesRead !== this.#bytesRead) this.#unansweredMs = undefined;
    this.#bytesRead = bytesRead;
    if (this.#unansweredMs !== undefined) this.#unansweredMs += tickMs;
    if (silentMs >= (this.hasProgressed ? stallMs : firstStallMs)) this.#resolve('stalled');
    if ((this.#unansweredMs ?? 0) >= Math.max(stallMs, MIN_PONG_MS)) return this.end('stalled');
    if ((this.#sincePingMs += tickMs) >= Math.min(stallMs / 2, PING_EVERY_MS)) this.#ping();
  }

  #ping(): void {
    this.#sincePingMs = 0;
    if (!this.#socket.ping) return this.#options.onAlive();
    this.#unansweredMs ??= 0;
    this.#socket.ping();
  }
}

/** A short connection, for the first thing that `pick` finds in its frames. Gives nothing if the server is quiet. */
export async function peek<T>(
  handshake: Handshake,
  pick: (frame: Frame) => T | undefined,
  signal: AbortSignal,
  waitMs: number = QUIET_MS,
): Promise<T | undefined> {
  let onOpen!: () => void;
  let onPicked!: (value: T) => void;
  let onError!: (error: unknown) => void;
  const opened = new Promise<void>((resolve) => (onOpen = resolve));
  const picked = new Promise<T>((resolve, reject) => ([onPicked, onError] = [resolve, reject]));
  const socket = dial(handshake, {
    onOpen,
    onFrame(frame) {
      try {
        const value = pick(frame);
        if (value !== undefined) onPicked(value);
      } catch (error) {
        onError(error);
      }
    },
    onEnd: (error) => onError(error ?? new Error('the server closed')),
  });

  const silence = new Error('the handshake timed out');
  try {
    await withTimeout(Promise.race([opened, picked]), HANDSHAKE_MS, () => silence, signal);
    return await withTimeout(picked, waitMs, () => silence, signal).catch((error) =>
      error === silence ? undefined : Promise.reject(error),
    );
  } finally {
    socket.close();
  }
}
