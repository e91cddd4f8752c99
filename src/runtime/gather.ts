import { setImmediate } from 'node:timers';

/** Calls that start together also finish together. So a group has only as many as last took this long. */
const GROUP_MS = 1;
const MAX_GROUP_SIZE = 32;

let groupSize = 1;
let open: { started: Promise<void>; size: number } | undefined;

function openGroup(): NonNullable<typeof open> {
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
  setImmediate(() => {
    groupSize = Math.min((group.size * GROUP_MS) / (performance.now() - start), MAX_GROUP_SIZE);
  });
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
  if (open === undefined || open.size + 1 > groupSize) open = openGroup();
  open.size++;
  return open.started;
}
