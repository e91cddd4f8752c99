import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect, onTestFinished, test } from 'vitest';

import { root } from '../support/process.ts';

const run = (command, ...args) => execFileSync(command, args, { cwd: root, encoding: 'utf8' });

test('a program for @atcute/xrpc-server compiles and prints the same after a change of import', () => {
  const theirs = join(root, 'test/runtimes/fixtures/atcute-program.ts');
  const ours = join(root, '.scratch/migrated/program.ts');
  mkdirSync(join(ours, '..'), { recursive: true });
  onTestFinished(() => rmSync(join(ours, '..'), { recursive: true }));
  writeFileSync(
    ours,
    readFileSync(theirs, 'utf8').replaceAll("from '@atcute/xrpc-server", "from 'xrpc-router"),
  );

  run(
    'node_modules/.bin/tsc',
    ...'--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext'.split(' '),
    ours,
  );
  const printed = run(process.execPath, theirs);
  expect(printed).toContain('hello did:web:user.example.com');
  expect(run(process.execPath, ours)).toBe(printed);
});
