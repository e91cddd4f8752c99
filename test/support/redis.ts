import { Redis } from 'ioredis';
import { onTestFinished } from 'vitest';

import { freePort, startServer } from './process.ts';
import { needsProgram } from './programs.ts';
import { tempFolder } from './temp-folder.ts';

const needsRedis = needsProgram('redis-server');

/** A Redis of the test's own, with AOF on unless told otherwise. Skips the test where there is none. */
export async function startRedis(context, { appendOnly = true } = {}) {
  needsRedis(context);
  const port = await freePort();
  const args = [
    '--port',
    port,
    '--bind',
    '127.0.0.1',
    '--dir',
    tempFolder(),
    '--appendonly',
    appendOnly ? 'yes' : 'no',
    '--appendfsync',
    'always',
  ];
  let server = await startServer('redis-server', args, port);
  onTestFinished(() => server.stop());

  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    kill: () => server.stop(),
    signal: (name) => process.kill(server.pid, name),
    start: async () => void (server = await startServer('redis-server', args, port)),
    connect(options = {}) {
      const client = new Redis({ port, host: '127.0.0.1', ...options }).on('error', () => {});
      onTestFinished(() => client.disconnect());
      return client;
    },
  };
}
