import base from '../../vitest.config.ts';

export default {
  test: {
    ...base.test,
    include: ['test/runtimes/*.test.ts'],
    exclude: [],
    testTimeout: 60_000,
    typecheck: {},
  },
};
