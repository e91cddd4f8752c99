import { availableParallelism } from 'node:os';

import { defineConfig } from 'vitest/config';

/** For every suite, the packages under test/ included. */
export const common = {
  testTimeout: 30_000,
  hookTimeout: 30_000,
  expect: { requireAssertions: true, poll: { timeout: 10_000, interval: 10 } },
  // The tests run the built package, loaded by Node as it is for users.
  server: { deps: { external: [/\/dist\//] } },
};

/** `npm run test:slow`. These start a process for most tests, kill databases, or flood sockets. */
const slow = [
  'test/cli/{check,create,generate,publish,real-lexicons}.test.ts',
  'test/conformance/node.test.ts',
  'test/events/postgres.test.ts',
  'test/examples/labeler.test.ts',
  'test/middlewares/rate-limit-outage.test.ts',
];

/** These change a global for good, so each has a process of its own. */
const isolated = ['test/middlewares/telemetry.test.ts'];

export default defineConfig({
  test: {
    // Many tests only wait.
    maxWorkers: Math.max(4, availableParallelism()),
    projects: [
      { test: { ...common, name: 'isolated', include: isolated } },
      {
        test: {
          ...common,
          name: 'shared',
          include: ['test/**/*.test.ts'],
          exclude: ['test/{runtimes,hosts,network,faults}/**', ...isolated, ...slow],
          // Starting a process and loading the packages takes longer than the tests of most files.
          isolate: false,
          typecheck: {
            enabled: true,
            include: ['test/types/*.test-d.ts'],
            tsconfig: 'test/types/tsconfig.json',
          },
        },
      },
      { test: { ...common, name: 'slow', include: slow, testTimeout: 60_000 } },
    ],
  },
});
