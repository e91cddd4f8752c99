import { setImmediate } from 'node:timers';

/** Calls that start together also finish together. So a group has only as many as usually take this long. */
const GROUP_MS = 10;
const MAX_GROUP_SIZE = 32;

interface Group {
  readonly started: Promise<void>;
  size: number;
}

/** A moving average, so that one quick call among slow ones does not make for a large group. */
let msPerCall = GROUP_MS;
let open: Group | undefined;

function openGroup(): Group {
  let start = 0;
  const started = new Promise<void>((resolve) =>
    setImmediate(() => {
      open = undefined;
      start = performance.now();
      resolve();
    }),
  );
  const group = { started, size: 0 };
  // By now each call has its response, or waits for something.
  setImmediate(() => (msPerCall += ((performance.now() - start) / group.size - msPerCall) / 8));
  return group;
}

/**
 * Resolves once the runtime has read every socket that is ready. A small body has then arrived whole, and is far
 * cheaper to take. The calls of a group go through each stage together, and their responses leave in a run, so that a
 * proxy on this machine is woken once for many of them.
 *
 * Deno would gain as much, but in that turn it would also drop a client that shuts its side after sending.
 */
export function gather(): Promise<void> {
  if (!open || open.size + 1 > Math.min(GROUP_MS / msPerCall, MAX_GROUP_SIZE)) open = openGroup();
  open.size++;
  return open.started;
}
