import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

import BetterSqlite3 from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';

import { expected, runCases } from '../storage/sqlite-cases.ts';
import { freePort, root } from '../support/process.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { binary, denoBinary, startWorkerd } from './launch.ts';

test.for([
  ['node:sqlite on Node', binary('node'), []],
  ['bun:sqlite', binary('bun'), ['--no-install']],
  ['node:sqlite on Deno', denoBinary(), ['run', '-A', '--no-lock']],
])('openSqlite on %s', ([, command, flags]) => {
  const output = execFileSync(command, [...flags, 'test/runtimes/fixtures/sqlite-program.ts'], { cwd: root });
  expect(JSON.parse(output)).toEqual(expected);
});

test.for([false, true])('openSqlite on better-sqlite3, with integers as bigints: %s', async (bigints) => {
  expect(await runCases(new BetterSqlite3(':memory:').defaultSafeIntegers(bigints))).toEqual(expected);
});

test('openSqlite in a Durable Object', async () => {
  const entry = join(root, 'test/runtimes/fixtures/sqlite-worker.ts');
  const worker = await startWorkerd(entry, await freePort(), { storage: tempFolder() });
  onTestFinished(() => worker.stop());
  expect(await (await fetch(worker.url)).json()).toEqual(expected);
});
