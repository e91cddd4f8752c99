import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';

import { startLiveJetstream } from '../live-jetstream.mjs';
import { withServers } from '../processes.mjs';
import { SOAK_SECONDS, table, whole } from '../rounds.mjs';
import { withSubscribers } from '../subscribers.mjs';
import { workloads } from '../workloads.mjs';

const { query, procedure } = workloads;
const post = (body, headers) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', ...headers },
  body,
});

const accepting = (coding) => ({ headers: { 'accept-encoding': coding } });

/** The status that a call must get, its path and options, and the coding of its response. */
const calls = [
  [200, query.path, accepting('identity')],
  ...['gzip', 'br'].flatMap((coding) => [
    [200, query.path, accepting(coding), coding],
    // Long enough to be compressed off the main thread.
    [200, `${query.path}&cursor=long`, accepting(coding), coding],
  ]),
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

/** In MB. The least of several, since the indexer goes on, and Bun's collector leaves some garbage on each pass. */
async function weigh(server) {
  let least = Infinity;
  for (let n = 0; n < 5; n++) {
    await sleep(400);
    least = Math.min(least, (await server.ask({ weigh: true })).heapUsed);
  }
  return least / 1e6;
}

async function soakOne(server, jetstream) {
  const counts = { calls: 0, uploads: 0, sockets: 0 };
  const etag = (await fetch(server.url + query.path)).headers.get('etag');
  const all = [...calls, [304, query.path, { headers: { 'if-none-match': etag } }]];
  const call = async (n) => {
    const [status, path, init, coding = null] = all[n % all.length];
    const response = await fetch(server.url + path, init);
    assert.equal(response.status, status, await response.text());
    assert.equal(response.headers.get('content-encoding'), coding);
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
    const end = performance.now() + SOAK_SECONDS * 200;
    const repeat = async (work) => {
      for (let n = 0; performance.now() < end; n++) await work(n);
    };
    await Promise.all([call, call, call, call, upload, sockets].map(repeat));
    heap.push(await weigh(server));
  }
  assert.ok(heap[4] < heap[0] * 1.1, `the heap grew on ${server.name}: ${heap.join(', ')} MB`);

  const posts = jetstream.finish();
  for (let tries = 0; tries < 100 && (await server.ask({})).posts < posts; tries++) await sleep(100);
  assert.equal((await server.ask({})).posts, posts, `${server.name} did not index each valid post once`);
  return [
    server.name,
    ...[...Object.values(counts), posts, jetstream.drops].map(whole),
    heap.map((mb) => mb.toFixed(1)).join(', '),
  ];
}

async function soakOn(runtime) {
  const jetstream = await startLiveJetstream();
  const spec = { name: runtime, runtime, file: 'soak', env: { JETSTREAM: jetstream.url } };
  try {
    return await withServers([spec], ([server]) => soakOne(server, jetstream));
  } finally {
    jetstream.close();
  }
}

export async function soak() {
  const head = [
    `For ${SOAK_SECONDS} s on`,
    'Calls, each with its expected status',
    'Dropped uploads',
    'Dropped sockets',
    'Posts indexed',
    'Drops of their stream',
    'Heap after each fifth, MB',
  ];
  return { text: table(head, await Promise.all(['Node', 'Bun'].map(soakOn))) };
}
