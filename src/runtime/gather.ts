import { setImmediate } from 'node:timers';

/** Calls that resume together also finish together, so a response can wait for this many handlers. */
const GROUP_SIZE = 8;

let group: Promise<void>;
let places = 0;

/**
 * Resolves once Bun has read every socket that is ready. It calls `fetch` when it has a request's head, and a body
 * costs it far less to hand over when it is there than when it has to wait for it.
 *
 * Deno would gain as much, but in that turn it would also drop a client that shuts its side after sending.
 */
export function gather(): Promise<void> {
  if (places === 0) {
    places = GROUP_SIZE;
    group = new Promise((resolve) =>
      setImmediate(() => {
        places = 0;
        resolve();
      }),
    );
  }
  places--;
  return group;
}
