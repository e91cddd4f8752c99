import { setImmediate } from 'node:timers';

/** Calls that start together also finish together. So a batch has only as many as usually take this long. */
const BATCH_MS = 10;
const MAX_BATCH_SIZE = 32;

interface Batch {
  readonly started: Promise<void>;
  size: number;
}

/** A moving average, so that one quick call among slow ones does not make for a large batch. */
let msPerCall = BATCH_MS;
let open: Batch | undefined;

function openBatch(): Batch {
  let start = 0;
  const started = new Promise<void>((resolve) =>
    setImmediate(() => {
      open = undefined;
      start = performance.now();
      resolve();
    }),
  );
  const batch = { started, size: 0 };
  // By now each call has its response, or waits for something.
  setImmediate(() => (msPerCall += ((performance.now() - start) / batch.size - msPerCall) / 8));
  return batch;
}

/**
 * Resolves once the runtime has read every socket that is ready. A small body has then arrived whole, and is far
 * cheaper to take. The calls of a batch go through each stage together, and their responses leave in a run, so that a
 * proxy on this machine is woken once for many of them.
 *
 * Not used on Deno, which during this wait would drop a client that shuts its side after sending.
 */
export function joinBatch(): Promise<void> {
  if (!open || open.size + 1 > Math.min(BATCH_MS / msPerCall, MAX_BATCH_SIZE)) open = openBatch();
  open.size++;
  return open.started;
}
