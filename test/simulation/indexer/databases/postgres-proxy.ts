import { once } from 'node:events';
import { connect, createServer } from 'node:net';

import { countdown } from '../../countdown.ts';

/** Stands before Postgres, and cuts a connection at a chosen query or commit. */
export async function startProxy(postgresPort, defer) {
  const [commits, queries] = [countdown(), countdown()];
  const clients = new Set();
  let isDown = false;

  const server = createServer({ noDelay: true }, (client) => {
    if (isDown) return void client.destroy();
    const postgres = connect({ port: postgresPort, host: '127.0.0.1', noDelay: true });
    let fault;
    clients.add(client);
    client.on('data', (chunk) => {
      fault ??= queries.tick() ?? (chunk.includes('COMMIT\0') ? commits.tick() : undefined);
      if (fault === 'loseCommit') client.destroy();
      else postgres.write(chunk);
    });
    postgres.on('data', (chunk) => (fault ? client.destroy() : client.write(chunk)));
    client.on('error', () => {}).on('close', () => (clients.delete(client), postgres.destroy()));
    postgres.on('error', () => {}).on('close', () => client.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const drop = () => clients.forEach((client) => client.destroy());
  defer(() => (drop(), server.close()));

  return {
    port: server.address().port,
    failStore: commits.set,
    failQuery: (count) => queries.set(count, 'loseAnswer'),
    async whileDown(work) {
      isDown = true;
      drop();
      await work();
      isDown = false;
    },
  };
}
