import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';

import { globSync } from 'tinyglobby';

import { CommandError } from '../command.ts';
import type { Config } from '../project/config.ts';
import { findSourceFiles } from '../project/load-lexicons.ts';
import { HEADER } from './emit.ts';

/** A file to write, or to delete if there is no `code`. */
export interface Change {
  file: string;
  code?: string;
}

// Git may check files out with CRLF, which does not make them stale.
const withLf = (text: string) => text.replaceAll('\r\n', '\n');
const read = (file: string) => withLf(readFileSync(file, 'utf8'));

function leftovers(config: Config, files: Map<string, string>): string[] {
  const { root, outdir, clean } = config;
  const isInside = (path: string) => (resolve(path) + sep).startsWith(join(outdir, sep));
  if (clean && [root, ...findSourceFiles(config)].some(isInside)) {
    throw new CommandError('"clean" would delete your own files: give "outdir" a folder of its own');
  }
  const patterns = clean ? ['**'] : ['*.ts', 'types/**/*.ts'];
  return globSync(patterns, { cwd: outdir, dot: true, followSymbolicLinks: false })
    .map((name) => join(outdir, name))
    .filter((file) => !files.has(file) && (clean || read(file).startsWith(HEADER)));
}

/** lex-cli does not write these two files, so a project that used lex-cli may have its own under the same names. */
function refuseOverwrite({ outdir, clean }: Config, files: Map<string, string>): void {
  for (const file of ['descriptions.ts', 'integer-range.ts'].map((name) => join(outdir, name))) {
    if (clean || !files.has(file) || !existsSync(file) || read(file).startsWith(HEADER)) continue;
    throw new CommandError(`${relative('.', file)} would be overwritten: move it, or change "outdir"`);
  }
}

export function findChanges(config: Config, files: Map<string, string>): Change[] {
  refuseOverwrite(config, files);
  // Removals come first: on a case-insensitive file system, a file whose name changed case is both removed and written.
  const removals = leftovers(config, files).map((file) => ({ file }));
  const writes = [...files].filter(([file, code]) => !existsSync(file) || read(file) !== withLf(code));
  return [...removals, ...writes.map(([file, code]) => ({ file, code }))];
}

export function applyChanges({ outdir }: Config, changes: Change[]): void {
  for (const { file, code } of changes) {
    let folder = dirname(file);
    if (code !== undefined) {
      mkdirSync(folder, { recursive: true });
      writeFileSync(file, code);
      continue;
    }
    rmSync(file);
    for (; relative(outdir, folder) && readdirSync(folder).length === 0; folder = dirname(folder)) {
      rmdirSync(folder);
    }
  }
}
