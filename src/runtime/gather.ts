import { setImmediate } from 'node:timers';

/** Calls that resume together also finish together, so a reply can wait for this many handlers. */
const GROUP_SIZE = 8;

let group: Promise<void>;
let places = 0;

/**
 * Resolves once the runtime has read every socket that is ready. Bun and Deno call `fetch` when they have a request's
 * head, and a body costs them far less to hand over when it is there than when they have to wait for it.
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
