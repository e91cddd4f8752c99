import { fork } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';

import { findConfigFile, loadConfig } from '../project/config.ts';
import { findSourceFiles } from '../project/load-lexicons.ts';

const POLL_MILLISECONDS = 300;

async function fingerprint(configPath: string | undefined): Promise<string> {
  // The `generate` process reports a broken config.
  const sources = await loadConfig(configPath).then(findSourceFiles, () => []);
  const stamps = [findConfigFile(configPath) ?? '', ...sources].map((file) => {
    const stats = statSync(file, { throwIfNoEntry: false });
    return [file, stats?.mtimeMs, stats?.size];
  });
  return JSON.stringify(stamps);
}

/**
 * Generates whenever a lexicon or the config changes. It polls, which also works on mounted folders and for editors
 * that replace a file. Each run is a new process, since a lexicon may be a module, and modules are cached.
 */
export async function watch(configPath: string | undefined): Promise<never> {
  const args = ['generate', ...(configPath === undefined ? [] : [`--config=${configPath}`])];
  for (let last: string | undefined; ; await setTimeout(POLL_MILLISECONDS)) {
    const current = await fingerprint(configPath);
    if (current === last) continue;
    last = current;
    await once(fork(process.argv[1]!, args), 'exit');
    console.log('Watching for changes. Ctrl+C stops.');
  }
}
