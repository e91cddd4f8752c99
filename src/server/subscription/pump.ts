import { nextTurn } from '../../base/index.ts';
import type { WebSocketConnection } from '../pipeline/index.ts';
import type { FrameEncoder } from './frames.ts';

/** A stream that never waits gives the event loop a turn after this many frames or this much time. */
const TURN_FRAMES = 1024;
const TURN_MS = 10;
/** The clock is too slow to read on every frame. */
const CLOCK_FRAMES = 32;

/** Sends messages until the socket closes, or closes it when they end. An unfinished iterator always gets `return()`. */
export async function pump(
  starting: Promise<AsyncIterable<unknown> | undefined>,
  socket: WebSocketConnection,
  encoder: FrameEncoder,
): Promise<void> {
  const messages = await starting;
  if (messages === undefined) return;
  const iterator = messages[Symbol.asyncIterator]();
  const { signal } = socket;
  let isOver = false;
  let cleanUp: Promise<unknown> | undefined;
  // `for await` would not do: it cannot end an iterator that is waiting for its next message.
  const stop = () => {
    if (isOver) return;
    isOver = true;
    cleanUp = (async () => iterator.return?.())().catch(() => {});
  };
  signal.addEventListener('abort', stop);
  if (signal.aborted) stop();

  try {
    let frames = 0;
    let turnStart = Date.now();
    while (!isOver) {
      const next = await iterator.next();
      if (next.done) isOver = true;
      if (isOver) break;

      const sending = socket.send(encoder.message(next.value) as Uint8Array);
      if (sending) await sending;
      const draining = socket.drain();
      if (draining) await draining;

      if (++frames % CLOCK_FRAMES === 0 && (frames === TURN_FRAMES || Date.now() - turnStart > TURN_MS)) {
        await nextTurn();
        frames = 0;
        turnStart = Date.now();
      }
    }
  } finally {
    signal.removeEventListener('abort', stop);
    stop();
    if (signal.aborted) await cleanUp;
  }
  if (!signal.aborted) socket.close(1000);
}
