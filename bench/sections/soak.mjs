import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';

import { withServers } from '../processes.mjs';
import { table, whole } from '../rounds.mjs';
import { withSubscribers } from '../subscribers.mjs';
import { workloads } from '../workloads.mjs';

const SECONDS = Number(process.env.SOAK_SECONDS ?? 300);
const { query, procedure } = workloads;
const post = (body, headers) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', ...headers },
  body,
});

const calls = [
  [200, query.path],
  [200, procedure.path, post(procedure.body)],
  [200, procedure.path, post(gzipSync(procedure.body), { 'content-encoding': 'gzip' })],
  [400, query.bad.path],
  [400, procedure.path, post('{"repo":')],
  [400, procedure.path, post('['.repeat(1000))],
  [405, procedure.path],
  [413, procedure.path, post(gzipSync(Buffer.alloc(5_000_000)), { 'content-encoding': 'gzip' })],
  [501, '/xrpc/com.example.unknown'],
];

async function dropUpload({ port }, n) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  await once(socket, 'connect');
  const length = n % 2 ? 5000 : 5_000_000;
  socket.write(
    `POST ${procedure.path} HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: ${length}\r\n\r\n{"a`,
  );
  await sleep(5);
  socket.resetAndDestroy();
}

export function soak() {
  return withServers(
    [{ name: 'xrpc-router', file: 'ours', env: { VARIANT: 'stream' } }],
    async ([server]) => {
      const counts = { calls: 0, uploads: 0, sockets: 0 };
      const call = async (n) => {
        const [status, path, init] = calls[n % calls.length];
        const response = await fetch(server.url + path, init);
        assert.equal(response.status, status, await response.text());
        counts.calls++;
      };
      const upload = (n) => dropUpload(server, n).then(() => counts.uploads++);
      const sockets = () =>
        withSubscribers(
          server,
          20,
          () => {},
          () => server.ask({ events: 50 }),
        ).then(() => (counts.sockets += 20));

      // The log fills up to its retention first, so that it is not taken for a leak.
      await server.ask({ events: 10_000 });
      const heap = [];
      for (let part = 0; part < 5; part++) {
        const end = performance.now() + SECONDS * 200;
        const repeat = async (work) => {
          for (let n = 0; performance.now() < end; n++) await work(n);
        };
        await Promise.all([call, call, call, call, upload, sockets].map(repeat));
        await sleep(500);
        heap.push((await server.ask({ weigh: true })).heapUsed / 1e6);
      }
      assert.ok(heap[4] < heap[0] * 1.1, `the heap grew: ${heap.join(', ')} MB`);

      const head = [
        'Seconds',
        'Calls, each with its expected status',
        'Dropped uploads',
        'Dropped sockets',
        'Heap after each fifth, MB',
      ];
      return {
        text: table(head, [
          [SECONDS, ...Object.values(counts).map(whole), heap.map((mb) => mb.toFixed(1)).join(', ')],
        ]),
      };
    },
  );
}
