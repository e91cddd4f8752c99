import { spawnSync } from 'node:child_process';
// Finds the running copy of xrpc-router, and decides where a new project gets xrpc-router from.
import { cpSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';

import { globSync } from 'tinyglobby';

import { CommandError, UsageError } from '../command.ts';

interface Manifest {
  name: string;
  version: string;
  files: string[];
  devDependencies: Record<string, string>;
}

const manifestPath = createRequire(import.meta.url).resolve('xrpc-router/package.json');

/** The copy of this package that is running. */
export const ownFolder: string = dirname(manifestPath);
export const ownManifest: Manifest = JSON.parse(readFileSync(manifestPath, 'utf8'));

/** How a new project depends on this package. */
export interface Dependency {
  /** For package.json. */
  readonly spec: string;
  /** To be written to `TARBALL`. */
  readonly tarball?: Uint8Array;
}

export const TARBALL = 'vendor/xrpc-router.tgz';
const PACK_SECONDS = 120;

/** A URL is used as it is. A local package may disappear, as npx's cache does, so it is copied into the project. */
export function findDependency(given: string | undefined): Dependency {
  if (given !== undefined) return givenDependency(given);
  const url = installedFrom();
  return url && !hasSecret(url) ? { spec: url } : vendored(packSelf());
}

const vendored = (tarball: Uint8Array): Dependency => ({ spec: `file:${TARBALL}`, tarball });

function givenDependency(given: string): Dependency {
  if (/^(?!file:)[a-z][a-z+]+:./.test(given)) {
    if (!hasSecret(given)) return { spec: given };
    throw new UsageError('--from would put a password or token in package.json. Give a URL without one');
  }
  const path = given.replace(/^file:/, '');
  const bytes = statSync(path, { throwIfNoEntry: false })?.isFile() ? readFileSync(path) : undefined;
  if (bytes?.[0] === 0x1f && bytes[1] === 0x8b) return vendored(bytes);
  throw new UsageError(`--from takes a URL or a tarball made by \`npm pack\`, and "${given}" is neither`);
}

function hasSecret(spec: string): boolean {
  const url = URL.parse(spec);
  // Over HTTP, a token often stands in for the user's name, or is in the query.
  return Boolean(url && (url.password || (/https?:$/.test(url.protocol) && (url.username || url.search))));
}

/** npm notes where each package came from, with a git URL's commit, except in a global install. */
function installedFrom(): string | undefined {
  try {
    const lockfile = JSON.parse(readFileSync(join(dirname(ownFolder), '.package-lock.json'), 'utf8'));
    const { resolved } = lockfile.packages[`node_modules/${basename(ownFolder)}`];
    return /^(git|https?)[+:]/.test(resolved) ? resolved : undefined;
  } catch {
    return undefined;
  }
}

function packSelf(): Uint8Array {
  const cwd = mkdtempSync(join(tmpdir(), 'xrpc-router-'));
  try {
    for (const file of globSync([...ownManifest.files, 'README.md', 'LICENSE'], { cwd: ownFolder })) {
      cpSync(join(ownFolder, file), join(cwd, file));
    }
    // Some versions of npm run `prepare` whatever they are told, and an installed copy has nothing to build from.
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ ...ownManifest, scripts: {} }, null, 2));
    const { status, stderr, error } = spawnSync(
      'npm pack --loglevel=error --pack-destination=. --no-update-notifier',
      { cwd, shell: true, encoding: 'utf8', timeout: PACK_SECONDS * 1000 },
    );
    if (status !== 0) {
      throw new CommandError(
        `\`npm pack\` could not copy xrpc-router for the project: ${error?.message ?? stderr.trim()}\n` +
          'Install npm, or name a git URL or a tarball with --from.',
      );
    }
    return readFileSync(join(cwd, `${ownManifest.name}-${ownManifest.version}.tgz`));
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
