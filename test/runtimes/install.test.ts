import { exec } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

import { expect, onTestFinished, test } from 'vitest';

import { outcome } from '../support/http.ts';
import { codeBlocks } from '../support/markdown.ts';
import { freePort, root, startServer } from '../support/process.ts';

const blocks = codeBlocks('README.md');
const command = (word) =>
  blocks
    .flatMap(({ language, code }) => (language === 'sh' ? code.split('\n') : []))
    .find((line) => line.includes(word));
const README_SOURCE = 'git+file:///path/to/xrpc-router';

test.each([
  ['npm pack', async (run) => `./${(await run(`npm pack --silent --ignore-scripts ${root}`)).stdout.trim()}`],
  ['a git URL', async () => `git+file://${root}`],
])(
  "the README's quick start compiles and runs, installed from %s",
  { timeout: 600_000 },
  async (_name, source) => {
    const cwd = mkdtempSync(join(tmpdir(), 'xrpc-quick-start-'));
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    const run = (line) => promisify(exec)(line, { cwd });

    await run(command('npm init'));
    await run(command(README_SOURCE).replace(README_SOURCE, await source(run)));
    await run(command('--save-dev'));
    for (const { file, code } of blocks.filter((block) => block.file)) {
      mkdirSync(dirname(join(cwd, file)), { recursive: true });
      writeFileSync(join(cwd, file), code);
    }
    await run(command('lex-cli generate'));
    await run(`${root}node_modules/.bin/tsc --noEmit --strict --module nodenext --types node src/server.ts`);

    const server = await startServer('node', ['--import', 'tsx', 'src/server.ts'], await freePort(), { cwd });
    onTestFinished(() => server.stop());
    const url = /'(.+)'/.exec(command('curl'))[1].replace('http://localhost:3000', server.url);
    expect(await outcome(fetch(url))).toEqual({ status: 200, message: 'hello world!' });
  },
);
