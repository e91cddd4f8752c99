import { spawnSync } from 'node:child_process';

/**
 * Gives a function that skips a test if `command` is not on the PATH. With `REQUIRE_PROGRAMS` set, as in CI, the test
 * runs and fails instead.
 */
export function needsProgram(command, name = command) {
  const isMissing = spawnSync(command, ['--version']).error !== undefined;
  return (context) => context.skip(isMissing && !process.env.REQUIRE_PROGRAMS, `${name} is not installed`);
}
