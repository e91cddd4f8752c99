import { afterAll, beforeAll, describe } from 'vitest';

import { describeBodies } from './bodies.ts';
import { describeReplies } from './replies.ts';
import { describeRouting } from './routing.ts';
import { describeSubscriptions } from './subscriptions.ts';

const SECTIONS = [describeRouting, describeBodies, describeReplies, describeSubscriptions];

/** Runs every row against one way of serving app.ts. `start` gives `{ url, stop }`. */
export function describeConformance(name, { start, ...target }, sections = SECTIONS) {
  describe(name, () => {
    if (start) {
      beforeAll(async () => void Object.assign(target, await start()));
      afterAll(() => target.stop?.());
    }
    for (const describeSection of sections) describeSection(target);
  });
}
