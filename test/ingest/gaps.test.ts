// Servers that forget, lag, reorder and renumber without a word. Each event must arrive, or its loss be reported.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import { AppBskyFeedPost } from '@atcute/bluesky';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { XRPCRouter } from 'xrpc-router';
import { EventLog } from 'xrpc-router/events';
import { follow, Indexer, jetstream, memoryCursor } from 'xrpc-router/ingest';

import { entry, events, fill, range } from '../support/events.ts';
import { serveForTest } from '../support/http.ts';
import { commit, hook, revAt, startJetstream } from '../support/ingest/jetstream.ts';
import { DID, indexPosts, savedCursor, startReading } from '../support/ingest/reading.ts';
import { startSocketServer } from '../support/ingest/socket-server.ts';
import { root } from '../support/process.ts';

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
const ago = (ms) => Date.now() - ms;

/** Indexes until it has seen `keys`, and stops. */
async function readAll(source, cursor, keys, options?) {
  const run = indexPosts(source, { cursor, ...options });
  await run.sees(keys);
  expect(await run.stop()).toBeUndefined();
  return run;
}

describe('a subscription', () => {
  /** Like a relay, it replays what it has after any cursor, and sends no notice. `log` has `[seq, time]`. */
  async function startRelay(log) {
    const frameOf = ([seq, time]) =>
      JSON.stringify({ $type: 'message', payload: entry(seq, { seq, time: time && new Date(time) }) });
    const server = await startSocketServer((ws, { params }) => {
      for (const each of log) if (each[0] > (params.get('cursor') ?? Infinity)) ws.send(frameOf(each));
    });
    const add = (...each) => (log.push(each), server.clients.forEach((ws) => ws.send(frameOf(each))));
    return Object.assign(server, { add });
  }
  const read = ({ url }, options) =>
    startReading((common, seen) =>
      follow(events, { url, handler: ({ seq }) => seen.push(seq), ...common, ...options }),
    );
  const then = ago(2 * DAY);
  const at1000 = (time) => savedCursor({ sequence: '127.0.0.1', cursor: 1000, time });

  test.for([
    ['two days later', then, Date.now()],
    ['a minute later', then, then + MINUTE],
    ['with a time that its PDS made up', then, then - DAY],
    ['with no times', undefined, undefined],
  ])('that starts far past the cursor, %s, has lost it', async ([, saved, time]) => {
    const server = await startRelay([[60_000_000, time]]);
    const stopped = read(server, { cursor: at1000(saved) });
    expect([(await stopped.ended).code, stopped.seen]).toEqual(['CursorLost', []]);
    const run = read(server, { cursor: at1000(saved), whenCursorLost: 'continue' });
    await run.sees([60_000_000]);
    expect(run.codes()).toEqual(['CursorLost']);
  });

  test.for([
    ['a quiet server', [[1001, Date.now()]]],
    ['a small gap', [[1050, Date.now()]]],
    ['a short gap', [[5000, then + 2000]]],
    ['numbers that are far apart', [[7], [60_000_000, Date.now()]]],
  ])('raises no alarm over %s', async ([, log]) => {
    const run = read(await startRelay(log), { cursor: at1000(then) });
    await run.sees([log.at(-1)[0]]);
    expect(run.errors).toEqual([]);
  });

  test('that started from now loses nothing if the store fails before the first cursor is saved', async () => {
    const server = await startRelay([[10, then]]);
    const save = vi.fn().mockRejectedValueOnce(new Error('read-only'));
    const run = read(server, { cursor: { load: () => null, save } });
    await run.connects();
    server.add(11);
    await run.sees([11, 11]);
  });

  test('handles an event once that the server repeats within a connection', async () => {
    const run = read(await startRelay([[1], [2], [3], [2], [4]]), { startAt: 0 });
    await run.sees([1, 2, 3, 4]);
  });

  test('with no cursor yet is never without a connection, however often it stalls', async () => {
    const server = await startRelay([[1, then]]);
    const run = read(server, { stallSeconds: 0.2 });
    await run.connects();
    // The new connection cannot open, so only the old one can bring the event.
    server.isDown = true;
    await expect.poll(run.codes).toContain('ConnectionLost');
    server.add(2);
    await run.sees([2]);
    server.isDown = false;
    server.add(3);
    await expect.poll(() => server.cursors().at(-1)).toBe('3');
    expect([run.seen, run.codes().includes('CursorLost')]).toEqual([[2, 3], false]);
  });

  test.for([
    ['gets the first events of a new server', [], [1], []],
    ['reports what it may have missed of an old one', [[1, then]], [], ['CursorLost']],
  ])('whose connection breaks before it has a cursor %s', async ([, log, seen, codes]) => {
    const server = await startRelay(log);
    const run = read(server);
    await run.connects();
    server.drop();
    server.add(log.length + 1, Date.now() + 1);
    await expect.poll(() => [run.seen, run.codes()]).toEqual([seen, ['ConnectionLost', ...codes]]);
  });

  test('that is quiet has caught up once the server calls the next number the future', async () => {
    const log = new EventLog(events);
    await fill(log, 1, 2);
    const handler = ({ params, signal }) => log.subscribe({ cursor: params.cursor, signal });
    const server = await serveForTest(new XRPCRouter().addSubscription(events, { handler }));
    const run = read(server, { startAt: 0, catchUpSeconds: 1000 });
    expect([await run.ended, run.seen, run.status().isHealthy]).toEqual([undefined, [1, 2], true]);
  });
});

describe.for([
  ['version 2', '', false],
  ['the legacy server', '/subscribe', true],
])('a change of Jetstream, on %s', ([, path, legacy]) => {
  /** The first server saw events 1 to `count` `lagMs` late, and is down before it sees the next two. */
  async function startPair(lagMs, { count = 3, hasRevs = true } = {}) {
    const [a, b] = [await startJetstream({ legacy }), await startJetstream({ legacy, firstSeq: 500 })];
    const [start, spacingMs] = [ago(lagMs + MINUTE), 50];
    b.add(hook('identity'), start - DAY / 2);
    for (const key of range(1, count + 2)) {
      const time = start + key * spacingMs;
      const event = commit(key, hasRevs ? { rev: revAt(time) } : {});
      if (key <= count) a.add(event, time + lagMs);
      b.add(event, time);
    }
    const goDown = () => ((a.isDown = true), a.drop());
    return { goDown, source: jetstream({ url: [a.url + path, b.url + path], startAt: 0 }) };
  }

  test.for([
    [20_000, true],
    [120 * MINUTE, true],
    [5 * MINUTE, false],
  ])(
    'loses and repeats nothing after a lag of %i ms, with revisions that tell: %s',
    async ([lagMs, hasRevs]) => {
      const { source, goDown } = await startPair(lagMs, { hasRevs });
      const run = indexPosts(source);
      await run.sees([1, 2, 3]);
      goDown();
      await run.sees([1, 2, 3, 4, 5]);
      expect(new Set(run.codes())).toEqual(new Set(['ConnectionLost']));
    },
  );

  test('repeats nothing in a new process, whose cursor remembers the last events', async () => {
    const [{ source, goDown }, cursor] = [await startPair(20_000), memoryCursor()];
    await readAll(source, cursor, [1, 2, 3]);
    goDown();
    expect((await readAll(source, cursor, [4, 5])).codes()).toEqual(['ConnectionLost']);
  });

  test('says so where the cursor could not remember enough', async () => {
    const [{ source, goDown }, cursor] = [await startPair(20_000, { count: 300 }), memoryCursor()];
    await readAll(source, cursor, range(1, 300));
    goDown();
    const run = indexPosts(source, { cursor });
    await expect.poll(() => run.seen.slice(-2)).toEqual([301, 302]);
    expect([run.seen[0], run.codes()]).toEqual([1, ['ConnectionLost', 'Replayed']]);
  });
});

describe('an event that another overtakes on the legacy Jetstream', () => {
  /** The server has `first`, `overtaken` and `second`, of which the first connection gets only two. */
  async function overtake(overtaken, second, cursor = memoryCursor()) {
    const server = await startJetstream({ legacy: true });
    const time = ago(1000);
    server.add(commit(1), time);
    server.add({ ...overtaken(revAt(time + 100)), isCompacted: true }, time + 100);
    server.add(second(revAt(time + 400)), time + 400);
    const run = indexPosts(jetstream({ url: `${server.url}/subscribe`, startAt: 0 }), {
      cursor,
      hooks: ['onAccount'],
    });
    await expect.poll(() => run.seen.length).toBe(2);
    server.log[1].isCompacted = false;
    server.add(commit(9));
    await expect.poll(() => run.seen.length).toBe(3);
    return { server, run, source: jetstream({ url: `${server.url}/subscribe` }), cursor };
  }
  const create = (key) => (rev) => commit(key, { rev });

  test('arrives once after a reconnect', async () => {
    const { server, run } = await overtake(create(2), create(3));
    server.drop();
    await run.sees([1, 3, 9, 2]);
    server.drop();
    server.add(commit(4));
    await run.sees([1, 3, 9, 2, 4]);
  });

  test('arrives once after a restart', async () => {
    const { server, run, source, cursor } = await overtake(create(2), create(3));
    await run.stop();
    await readAll(source, cursor, [2]);
    server.add(commit(4));
    await readAll(source, cursor, [4]);
  });

  test.for([
    [400, 100],
    [20, 20],
  ])('arrives after a restart, though overtaken by %d ms and %d events', async ([jumpMs, count]) => {
    const [server, cursor, time] = [await startJetstream({ legacy: true }), memoryCursor(), ago(1000)];
    server.add(commit(1), time);
    server.add({ ...commit(2), isCompacted: true }, time + 10);
    for (const key of range(3, count + 2)) server.add(commit(key), time + jumpMs + key);
    const url = `${server.url}/subscribe`;
    await readAll(jetstream({ url, startAt: 0 }), cursor, [1, ...range(3, count + 2)]);
    server.log[1].isCompacted = false;
    await readAll(jetstream({ url }), cursor, [2]);
  });

  test('arrives, among repeats, with a store that has room only for a short cursor', async () => {
    let saved;
    const save = (text) => (text.length > 255 ? Promise.reject(new Error('too long')) : (saved = text));
    const { run, source, cursor } = await overtake(create(2), create(3), { load: () => saved, save });
    await run.stop();
    const { seen } = indexPosts(source, { cursor });
    await expect.poll(() => seen).toContain(2);
  });

  test.for([
    ['its record', (rev) => commit(2, { rev, operation: 'delete' })],
    ['its account', () => hook('account', { active: false, status: 'deleted', time: new Date() })],
  ])('does not undo the deletion of %s', async ([, deletion]) => {
    const { server, run, source, cursor } = await overtake(create(2), deletion);
    await run.stop();
    server.add(commit(4));
    await readAll(source, cursor, [4]);
  });
});

describe.for(['', '/subscribe'])('a Jetstream with the path "%s"', (path) => {
  const start = ago(40 * MINUTE);
  const other = commit(0, { collection: 'com.example.other' });
  async function readTo3() {
    const [server, cursor] = [await startJetstream(), memoryCursor()];
    for (const key of [1, 2, 3]) server.add(commit(key), start + key);
    const source = jetstream({ url: server.url + path, startAt: 0 });
    await readAll(source, cursor, [1, 2, 3]);
    return { server, cursor, source };
  }

  test.for([
    ['an event 20 minutes newer', [commit(4), commit(5), commit(6), commit(7)], 20 * MINUTE],
    ['another event of the same second', [commit(4), commit(5), commit(6), commit(7)], 10],
    ['an event that was read before', [commit(4), commit(5), commit(1), commit(7)], 10],
    ['an event that is not wanted', [commit(4), other, other, commit(7)], 20 * MINUTE],
  ])("that is rebuilt, so that the cursor's number is %s, has lost the cursor", async ([, log, laterMs]) => {
    const { server, cursor, source } = await readTo3();
    server.log.length = 0;
    for (const [n, event] of log.entries()) server.add(event, start + laterMs + n);
    const stopped = indexPosts(source, { cursor });
    expect([(await stopped.ended).code, stopped.seen]).toEqual(['CursorLost', []]);

    const keys = log
      .filter((event) => event !== other)
      .map(({ body }) => Number(body.rkey))
      .filter((key) => key > 3);
    expect((await readAll(source, cursor, keys, { whenCursorLost: 'continue' })).codes()).toEqual([
      'CursorLost',
    ]);
  });

  test('that forgets the cursor of a stream that started from now has lost it', async () => {
    const server = await startJetstream();
    const run = indexPosts(jetstream({ url: server.url + path }));
    await run.connects();
    server.add(commit(1), ago(2 * DAY));
    await run.sees([1]);
    server.drop();
    for (const key of [2, 3]) server.add(commit(key));
    server.floor = 3;
    expect([(await run.ended).code, run.seen]).toEqual(['CursorLost', [1]]);
  });

  test("that has compacted the cursor's event away has not", async () => {
    const { server, cursor, source } = await readTo3();
    server.log[2].isCompacted = true;
    server.add(commit(4));
    expect((await readAll(source, cursor, [4])).errors).toEqual([]);
  });

  test('that is silent while it scans is waited for, through many stalls', async () => {
    const { server, cursor } = await readTo3();
    server.scanMs = 1000;
    server.add(commit(4), start + MINUTE);
    const run = await readAll(jetstream({ url: server.url + path, stallSeconds: 0.02 }), cursor, [4]);
    expect(run.codes()).not.toContain('CursorLost');
  });
});

test('a rebuilt Jetstream 2 has lost the cursor, even if no wanted event has a number up to it', async () => {
  const server = await startJetstream();
  for (const collection of ['com.example.other', 'app.bsky.feed.post']) server.add(commit(1, { collection }));
  const cursor = savedCursor({
    sequence: new URL(server.url).host,
    cursor: 1,
    count: 1,
    time: ago(20 * MINUTE),
  });
  expect((await indexPosts(jetstream({ url: server.url }), { cursor }).ended).code).toBe('CursorLost');
});

describe('a catch-up on Jetstream', () => {
  async function catchUp(prepare, options, seconds = 25) {
    const [server, seen] = [await startJetstream(), []];
    server.add(commit(1), ago(DAY / 2));
    prepare(server);
    const indexer = new Indexer({ source: jetstream({ url: server.url, startAt: 0, ...options }) });
    indexer.addCollection(AppBskyFeedPost, { put: ({ rkey }) => seen.push(Number(rkey)) });
    return [await indexer.onAccount(({ did }) => seen.push(did)).catchUp({ seconds }), seen];
  }
  function beat(server) {
    const timer = setInterval(
      () => server.add({ ...hook('identity'), did: 'did:web:other.example.com' }),
      100,
    );
    onTestFinished(() => clearInterval(timer));
  }

  test('outlasts a silent scan, and ends at an event of the present that it did not ask for', async () => {
    const prepare = (server) => ((server.scanMs = 4000), server.add(commit(2), ago(MINUTE)), beat(server));
    expect(await catchUp(prepare)).toEqual([true, [1, 2]]);
  });

  test('of a few quiet accounts reaches the present by an event of another, which no handler gets', async () => {
    expect(await catchUp(beat, { dids: [DID] })).toEqual([true, [1]]);
  });

  test('is proved neither by quiet nor by an event in the future', async () => {
    expect(await catchUp((server) => server.add(commit(2), ago(-MINUTE)), {}, 3.6)).toEqual([false, [1, 2]]);
  });
});

test('a saved cursor with recent events keeps its meaning', async () => {
  const saved = JSON.parse(readFileSync(join(root, 'test/fixtures/cursor-v1.1.json'), 'utf8'));
  const server = await startJetstream();
  server.add(hook('identity'), saved.time - DAY);
  for (const key of [1, 2, 3]) server.add(commit(key), saved.time - 20_000 + key);
  server.add(hook('account', { active: true }), saved.time - 19_000);
  server.add(commit(4), saved.time - 18_000);
  const run = await readAll(jetstream({ url: server.url }), savedCursor(saved), [4], {
    hooks: ['onAccount'],
  });
  expect(run.errors).toEqual([]);
});
