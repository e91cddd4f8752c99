import { common } from '../../vitest.config.ts';

export default {
  test: {
    ...common,
    include: ['test/faults/*.test.ts'],
    // A cell mostly waits.
    maxConcurrency: 32,
    testTimeout: 180_000,
    env: { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1', NODE_NO_WARNINGS: '1' },
  },
};
