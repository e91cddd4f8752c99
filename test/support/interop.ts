import { existsSync, readFileSync } from 'node:fs';

const folder = new URL('../../../shared/interop/', import.meta.url);

/** Skips a test where the data of bluesky-social/atproto-interop-tests is not beside the project. */
export function interop(context) {
  context.skip(!existsSync(folder), 'the atproto interop files are not in ../shared/interop');
  return (path) => readFileSync(new URL(path, folder), 'utf8');
}
