import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { messageOf } from '../../base/index.ts';
import { CommandError } from '../command.ts';

/** Why a project cannot be created in `folder`, or `undefined` if it can. A fresh `git init` counts as empty. */
export function folderFault(folder: string): string | undefined {
  const stats = statSync(folder, { throwIfNoEntry: false });
  if (!stats) return undefined;
  if (!stats.isDirectory()) return `"${folder}" is a file. Name a new or empty folder`;
  const entry = readdirSync(folder).find((name) => name !== '.git');
  return entry && `"${folder}" is not empty: it holds ${entry}. Name a new or empty folder`;
}

/** Writes all the files, or on a failure removes those already written. */
export function writeProject(folder: string, files: ReadonlyMap<string, string | Uint8Array>): void {
  const made: (string | undefined)[] = [];
  try {
    for (const [name, content] of files) {
      const path = join(folder, name);
      made.push(mkdirSync(dirname(path), { recursive: true }));
      writeFileSync(path, content, { flag: 'wx', mode: name === '.env' ? 0o600 : 0o666 });
      made.push(path);
    }
  } catch (error) {
    for (const path of made) if (path) rmSync(path, { recursive: true, force: true });
    throw new CommandError(
      `cannot write the project: ${messageOf(error)}\nName a folder that you can write to.`,
    );
  }
}
