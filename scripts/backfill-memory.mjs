// Backfills 100,000 and then 1,000,000 events from SQLite over a socket, and fails if the server needs more memory
// for the second. V8's young generation is pinned, since it grows with time and not with what is kept.
import { fork } from 'node:child_process';
import { on, once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { ComAtprotoLabelSubscribeLabels as labels } from '@atcute/atproto';
import Database from 'libsql';
import { WebSocket } from 'ws';
import { XRPCRouter } from 'xrpc-router';
import { EventLog, sqliteEventStore } from 'xrpc-router/events';
import { serve } from 'xrpc-router/node';

const TOTAL = 1_000_000;
const openLog = (path) => new EventLog(labels, { store: sqliteEventStore(new Database(path)) });

async function runServer(path) {
  const log = openLog(path);
  const router = new XRPCRouter().addSubscription(labels, { handler: ({ params }) => log.subscribe(params) });
  let peak = 0;
  setInterval(() => (peak = Math.max(peak, process.memoryUsage.rss())), 20);
  process.on('message', () => process.send(peak));
  process.send((await serve(router, { port: 0, host: '127.0.0.1' })).port);
}

async function peakMiB(path, count) {
  const server = fork(import.meta.filename, [path], { execArgv: ['--max-semi-space-size=4'] });
  try {
    const [port] = await once(server, 'message');
    const socket = new WebSocket(
      `ws://127.0.0.1:${port}/xrpc/${labels.mainSchema.nsid}?cursor=${TOTAL - count}`,
      'xrpc.v1.json',
    );
    let seq = TOTAL - count;
    for await (const [frame] of on(socket, 'message', { signal: AbortSignal.timeout(300_000) })) {
      if (JSON.parse(frame).payload.seq !== ++seq) throw new Error(`expected event ${seq}`);
      if (seq === TOTAL) break;
    }
    socket.terminate();
    server.send('peak');
    return (await once(server, 'message'))[0] / 2 ** 20;
  } finally {
    server.kill();
  }
}

if (process.argv[2]) {
  await runServer(process.argv[2]);
} else {
  const folder = mkdtempSync(join(tmpdir(), 'xrpc-backfill-'));
  try {
    const path = join(folder, 'events.sqlite');
    const label = {
      src: 'did:web:labeler.example.com',
      uri: 'did:web:example.com',
      val: 'badge',
      cts: '2026-01-01T00:00:00Z',
    };
    const batch = Array(10_000).fill({ $type: `${labels.mainSchema.nsid}#labels`, labels: [label] });
    const log = openLog(path);
    for (let stored = 0; stored < TOTAL; stored += batch.length) await log.appendAll(batch);

    const [small, large] = [await peakMiB(path, TOTAL / 10), await peakMiB(path, TOTAL)];
    console.log(
      `peak memory: ${small.toFixed(0)} MiB for 100,000 events, ${large.toFixed(0)} MiB for 1,000,000`,
    );
    if (large > small * 1.25) process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
