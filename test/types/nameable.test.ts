// A user who compiles with `declaration: true` can export only a value whose type they could import by name.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect, onTestFinished, test } from 'vitest';

import { root } from '../support/process.ts';

/** The values that each entry point exports. The snapshot's own test keeps it true. */
const entries = Object.entries(JSON.parse(readFileSync(join(root, 'test/router/exports.snap'), 'utf8')));

/** The result of `open` has no name, so the compiler has to write out the type of each member, parameter and result. */
const PRELUDE = `
  type Signature<T> = T extends abstract new (...given: infer P) => infer R ? [P, R]
    : T extends (...given: infer P) => infer R ? [P, Awaited<R>] : [[], T];
  type Members<T> = T extends object ? { [K in Exclude<keyof T & string, 'open'>]: [T[K], Signature<T[K]>] } : T;
  type Each<T> = { [K in keyof T]: Members<T[K]> };
  declare function open<T>(value: T): [Signature<T>, Each<Signature<T>[0]>, Members<Signature<T>[1]>];`;

test('every type in the signature of an export, or of its members, can be named', () => {
  // A copy, since the compiler would reach into a linked package by a relative path.
  const project = join(root, '.scratch/nameable');
  const installed = join(project, 'node_modules/xrpc-router');
  rmSync(project, { recursive: true, force: true });
  mkdirSync(installed, { recursive: true });
  onTestFinished(() => rmSync(project, { recursive: true }));
  for (const name of ['package.json', 'dist']) {
    cpSync(join(root, name), join(installed, name), { recursive: true });
  }

  const lines = entries.flatMap(([entry, { values }], index) => [
    `import * as entry${index} from '${join('xrpc-router', entry)}';`,
    ...values.split(' ').map((name) => `export const ${name}${index} = open(entry${index}.${name});`),
  ]);
  const fetch = 'export const GET = new entry0.XRPCRouter().fetch;';
  writeFileSync(join(project, 'program.ts'), [PRELUDE, ...lines, fetch].join('\n'));
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  const compilerOptions = {
    declaration: true,
    noEmit: false,
    emitDeclarationOnly: true,
    rootDir: '.',
    outDir: 'out',
  };
  const tsconfig = { extends: '../../tsconfig.json', compilerOptions, include: ['program.ts'] };
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify(tsconfig));

  const { stdout, status } = spawnSync(join(root, 'node_modules/.bin/tsc'), ['-p', project], {
    encoding: 'utf8',
  });
  expect(lines.length).toBeGreaterThan(100);
  expect([stdout, status]).toEqual(['', 0]);
});
