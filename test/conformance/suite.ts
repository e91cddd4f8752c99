import { afterAll, beforeAll, describe } from 'vitest';

import { describeBodies } from './bodies.ts';
import { describeReplies } from './replies.ts';
import { describeRouting } from './routing.ts';

/** Runs every row against one way of serving app.ts. `start` gives `{ url, stop }`. */
export function describeConformance(name, { start, ...target }) {
  describe(name, () => {
    if (start) {
      beforeAll(async () => void Object.assign(target, await start()));
      afterAll(() => target.stop?.());
    }
    describeRouting(target);
    describeBodies(target);
    describeReplies(target);
  });
}
