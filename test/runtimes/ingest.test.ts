import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

import { createServer as createXrpcServer } from '@atproto/xrpc-server';
import express from 'express';
import { describe, expect, onTestFinished, test } from 'vitest';

import { entry, events, fill, range } from '../support/events.ts';
import { serveForTest } from '../support/http.ts';
import { commit, hook, startJetstream } from '../support/ingest/jetstream.ts';
import { startSocketServer } from '../support/ingest/socket-server.ts';
import { startTap, tapRecord } from '../support/ingest/tap.ts';
import { EventLog, XRPCRouter } from '../support/package.ts';
import { freePort, root } from '../support/process.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { binary, denoBinary, runtimes, startWorkerd } from './launch.ts';

const fixture = (name) => join(root, `test/runtimes/fixtures/ingest-${name}.ts`);
const item = (seq, more) => JSON.stringify({ $type: 'message', payload: entry(seq, { seq, ...more }) });

async function startWorker() {
  const worker = await startWorkerd(fixture('worker'), await freePort(), { storage: tempFolder() });
  onTestFinished(() => worker.stop());
  const call = async (path, job) =>
    (await fetch(worker.url + path, job && { method: 'POST', body: JSON.stringify(job) })).json();
  return { ...worker, call };
}

/** A process that does not exit by itself fails the test. */
async function runOn(runtime, job) {
  if (runtime === 'workerd') return (await startWorker()).call('/read', job);
  const [command, ...args] = {
    node: [binary('node')],
    bun: [binary('bun'), '--no-install'],
    deno: [denoBinary(), 'run', '-A', '--no-lock'],
  }[runtime];
  const env = { ...process.env, JOB: JSON.stringify(job), DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
  const { stdout } = await promisify(execFile)(command, [...args, fixture('program')], {
    cwd: root,
    env,
    timeout: 12_000,
  });
  return JSON.parse(stdout);
}

async function jetstreamWith(count) {
  const server = await startJetstream();
  for (const key of range(1, count)) server.add(commit(key), Date.now() - 60_000);
  return server;
}

/** Only an event of the present shows that a catch-up is done, and a real Jetstream always has some. */
function goLive(server) {
  const timer = setInterval(() => server.add(hook('identity')), 100);
  onTestFinished(() => clearInterval(timer));
}

describe.each(runtimes)('%s', (runtime) => {
  const run = (source, options, more) => runOn(runtime, { source, options, ...more });

  test('follows the router, in JSON and in CBOR', async () => {
    const log = new EventLog(events);
    await fill(log, 1, 3);
    const handler = ({ params, signal }) => log.subscribe({ cursor: params.cursor, signal });
    const { url } = await serveForTest(new XRPCRouter().addSubscription(events, { handler }));
    for (const subprotocol of [undefined, 'xrpc.v1.cbor']) {
      expect(await run('follow', { url, subprotocol, startAt: 1 }, { count: 2 })).toEqual({
        seen: [2, 3],
        reported: [],
      });
    }
  });

  test('follows @atproto/xrpc-server', async () => {
    const main = { type: 'subscription', message: { schema: { type: 'union', refs: [] } } };
    const xrpc = createXrpcServer([{ lexicon: 1, id: events.nsid, defs: { main } }]);
    xrpc.streamMethod(events.nsid, async function* ({ signal }) {
      yield entry('a', { seq: 1 });
      await once(signal, 'abort');
    });
    const server = express().use(xrpc.router).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const url = `ws://127.0.0.1:${server.address().port}`;
    expect(await run('follow', { url }, { count: 1 })).toEqual({ seen: [1], reported: [] });
  });

  test('outlasts a drop, an oversized message and a stall, on a server that picks no subprotocol', async () => {
    const server = await startSocketServer((ws, { params }) => {
      const seq = Number(params.get('cursor')) + 1;
      ws.send(item(seq), () => seq === 1 && setTimeout(() => ws.terminate(), 100));
      if (seq === 2) ws.send(item(3, { name: 'x'.repeat(2000) }));
    });
    expect(
      await run('follow', { url: server.url, messageBytes: 1000, stallSeconds: 1 }, { count: 4 }),
    ).toEqual({
      seen: [1, 2, 3, 4],
      reported: ['ConnectionLost', 'ConnectionLost', 'Stalled'],
    });
  });

  test('hears that a cursor is too old from a refused handshake, and sends headers', async () => {
    const server = Object.assign(await jetstreamWith(3), { floor: 3 });
    const options = { url: server.url, startAt: 1, headers: { 'x-key': 'a' } };
    expect((await run('jetstream', options)).failure).toMatch(/^CursorLost/);
    expect(await run('jetstream', options, { count: 1, whenCursorLost: 'continue' })).toEqual({
      seen: [3],
      reported: ['CursorLost'],
    });
    expect(new Set(server.requests.map(({ headers }) => headers['x-key']))).toEqual(new Set(['a']));
  });

  test('holds back for a slow handler, and loses and repeats nothing', async () => {
    const server = await jetstreamWith(1000);
    const options = { url: server.url, startAt: 0, bufferBytes: 100_000 };
    expect(await run('jetstream', options, { count: 1000, slowMs: 300 })).toEqual({
      seen: range(1, 1000),
      reported: [],
    });
    expect(server.requests.length > 1).toBe(runtime === 'bun' || runtime === 'workerd');
  });

  test('leaves on the server what a stuck handler cannot take', async () => {
    const name = 'x'.repeat(100_000);
    let sent = 0;
    const server = await startSocketServer(async (ws, { params }) => {
      for (
        let seq = Number(params.get('cursor')) + 1;
        seq <= 600 && ws.readyState === ws.OPEN;
        seq++, sent++
      ) {
        await new Promise((resolve) => ws.send(item(seq, { name }), () => setImmediate(resolve)));
      }
    });
    const running = run('follow', { url: server.url, bufferBytes: 200_000 }, { count: 1, slowMs: 1500 });
    await expect.poll(() => sent).toBeGreaterThan(0);
    await sleep(1200);
    expect(sent).toBeLessThan(250);
    await running;
  });

  test("sends Tap's password, and its last acks before it exits", async () => {
    const server = await startTap({ password: 'secret' });
    server.add(...range(1, 3).map((key) => tapRecord(key)));
    expect((await run('tap', { url: server.url, password: 'wrong' })).failure).toMatch(/^Refused.*401/);
    expect((await run('tap', { url: server.url, password: 'secret' }, { count: 3 })).seen).toEqual([1, 2, 3]);
    await expect.poll(() => server.acks).toEqual([1, 2, 3]);
  });

  test('stops while a server answers neither a handshake nor a close', async () => {
    const mute = createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1');
    onTestFinished(() => void mute.close());
    await once(mute, 'listening');
    const url = `ws://127.0.0.1:${mute.address().port}`;
    expect(await run('follow', { url }, { stopMs: 200 })).toEqual({ seen: [], reported: [] });

    const deaf = await startSocketServer((ws) => (ws.send(item(1)), ws.pause()));
    expect((await run('follow', { url: deaf.url }, { count: 1 })).seen).toEqual([1]);
  });
});

test('a Worker catches up within a request, and closes its socket', async () => {
  const [server, worker] = [await jetstreamWith(2000), await startWorker()];
  goLive(server);
  expect(await worker.call('/catch-up', { url: server.url, startAt: 0 })).toEqual({
    isCaughtUp: true,
    count: 2000,
  });
  await expect.poll(() => server.clients.size).toBe(0);
  expect(worker.output()).not.toMatch(/warning|uncaught/i);
});

test("a Durable Object's alarms apply each event exactly once, through a failure and a time limit", async () => {
  const [server, worker] = [await jetstreamWith(1500), await startWorker()];
  async function alarm(job) {
    const { results } = await worker.call('/object', { url: server.url, ...job });
    await expect.poll(async () => (await worker.call('/object')).results.length).toBe(results.length + 1);
    const after = await worker.call('/object');
    return [after.results.at(-1), after.keys];
  }

  expect(await alarm({ failsAt: '1200' })).toEqual(['HandlerFailed', range(1, 1199)]);
  expect((await alarm({ seconds: 0.2 }))[0]).toBe(false);
  server.add(commit(1501), Date.now() - 1000);
  goLive(server);
  expect(await alarm({})).toEqual([true, range(1, 1501)]);
  expect(worker.output()).not.toMatch(/warning|uncaught/i);
});
