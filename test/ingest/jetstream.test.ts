import { AppBskyFeedPost } from '@atcute/bluesky';
import * as v from '@atcute/lexicons/validations';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Indexer, jetstream, memoryCursor } from 'xrpc-router/ingest';

import { range } from '../support/events.ts';
import { commit, hook, startJetstream } from '../support/ingest/jetstream.ts';
import { CID, DID, indexPosts, post, savedCursor } from '../support/ingest/reading.ts';

const HOUR = 3_600_000;
const ago = (ms) => Date.now() - ms;
const hostOf = ({ url }) => new URL(url).host;

describe.each([
  ['version 2', '', false],
  ['version 1', '/subscribe', false],
  ['version 1 on the legacy server', '/subscribe', true],
])('%s', (_name, path, legacy) => {
  const start = (options) => startJetstream({ legacy, ...options });
  const index = (servers, source, options) =>
    indexPosts(jetstream({ url: [servers].flat().map(({ url }) => url + path), ...source }), options);

  async function cursorAfter(server, keys) {
    const cursor = memoryCursor();
    const run = index(server, { startAt: 0 }, { cursor });
    await run.sees(keys);
    expect([await run.stop(), run.errors]).toEqual([undefined, []]);
    return cursor;
  }

  test('gives records, deletes, and identity and account events', async () => {
    const server = await start();
    const time = ago(1000);
    server.add(commit(1), time);
    server.add(commit(1, { operation: 'delete', cid: undefined, record: undefined }), time + 1);
    server.add(hook('identity', { handle: 'author.example.com' }), time + 2);
    server.add(hook('account', { active: false, status: 'takendown' }), time + 3);
    server.add(hook('sync'), time + 4);
    const run = index(server, { startAt: 0 }, { hooks: ['onIdentity', 'onAccount', 'onSync'] });

    await run.sees([1, -1, 'identity', 'account', ...(path ? [] : ['sync'])]);
    expect(run.events.slice(0, 4)).toMatchObject([
      { kind: 'create', uri: `at://${DID}/app.bsky.feed.post/1`, cid: CID, record: post(1), time },
      { kind: 'delete', did: DID },
      { handle: 'author.example.com', time: time + 2 },
      { active: false, status: 'takendown' },
    ]);
  });

  test('repeats and loses nothing among events of one microsecond, through drops and a restart', async () => {
    const server = await start();
    const time = ago(1000);
    for (const key of [1, 2]) server.add(commit(key), time);
    const cursor = await cursorAfter(server, [1, 2]);
    server.add(commit(3), time);
    const run = index(server, {}, { cursor });
    await run.sees([3]);
    server.drop();
    server.add(commit(4), time);
    server.add(commit(5));
    await run.sees([3, 4, 5]);
    expect(run.codes()).toEqual(['ConnectionLost']);
  });

  test('starts from now, and misses nothing if it stops before the first event', async () => {
    const server = await start();
    server.add(commit(1), ago(HOUR));
    if (!legacy) server.sealed = 0;
    const cursor = memoryCursor();
    const first = index(server, {}, { cursor });
    await expect.poll(cursor.load).toBeDefined();
    await first.stop();
    server.add(commit(2));
    const run = index(server, {}, { cursor });
    await run.sees([2]);
    expect(run.errors).toEqual([]);
  });

  test('starts at a date, even where the server starts before it', async () => {
    const server = await start();
    for (const key of range(1, 4)) server.add(commit(key), ago(HOUR - key * 600_000));
    if (!legacy) server.sealed = 1;
    const run = index(server, { startAt: new Date(ago(HOUR - 1_500_000)) });
    await run.sees([3, 4]);
    expect(run.errors).toEqual([]);
  });

  test('reports a cursor that is too old, and goes on only if told to', async () => {
    const server = await start();
    server.add(commit(1), ago(50 * HOUR));
    const cursor = await cursorAfter(server, [1]);
    server.add(commit(2), ago(40 * HOUR));
    server.add(commit(3), ago(HOUR));
    server.floor = 3;

    const stopped = index(server, {}, { cursor });
    expect([(await stopped.ended).code, stopped.seen]).toEqual(['CursorLost', []]);
    const run = index(server, {}, { cursor, whenCursorLost: 'continue' });
    await run.sees([3]);
    expect(run.codes()).toEqual(['CursorLost']);
    await cursorAfter(server, [3]);
    expect((await index(server, { startAt: new Date(ago(45 * HOUR)) }).ended).code).toBe('CursorLost');
  });

  test('reports a cursor in the future, and goes on only if told to', async () => {
    const server = await start();
    const time = legacy ? ago(-HOUR) : ago(60_000);
    const cursor = savedCursor({
      sequence: hostOf(server),
      cursor: legacy ? time * 1000 : 900,
      count: 1,
      time,
    });
    const stopped = index(server, {}, { cursor });
    await stopped.connects();
    server.add(commit(1), ago(1000));
    expect([(await stopped.ended).code, stopped.seen]).toEqual(['CursorLost', []]);

    const run = index(server, {}, { cursor, whenCursorLost: 'continue' });
    await run.connects();
    server.add(commit(2));
    await run.sees([1, 2]);
    expect(run.codes()).toEqual(['CursorLost']);
  });

  test('raises no alarm over a long quiet, or when the last event has since been filtered out', async () => {
    const server = await start();
    server.add(commit(1), ago(20 * HOUR));
    const cursor = await cursorAfter(server, [1]);
    server.add(commit(2, { rev: '3l3qo2vutsw2c' }), ago(HOUR / 2));
    const first = index(server, {}, { cursor });
    await first.sees([2]);
    await first.stop();

    const did = 'did:web:other.example.com';
    server.add({ ...commit(3), did });
    const second = index(server, { dids: [did] }, { cursor });
    await second.sees([3]);
    expect([...first.errors, ...second.errors]).toEqual([]);
  });

  test('fails over by time, passes over the overlap, and restarts on the server of its cursor', async () => {
    const [a, b] = [await start(), await start({ firstSeq: 500 })];
    const time = ago(20_000);
    b.add(commit(0), time - HOUR);
    for (const key of [1, 2, 3]) a.add(commit(key), time + key);
    // The second server saw them a little earlier, and in another order.
    for (const [index, key] of [1, 4, 3, 2].entries()) b.add(commit(key), time - 2000 + index);
    b.add(commit(5));
    const cursor = memoryCursor();
    const run = index([a, b], { startAt: 0 }, { cursor });
    await run.sees([1, 2, 3]);
    a.isDown = true;
    a.drop();
    await run.sees([1, 2, 3, 4, 5]);
    await run.stop();
    expect(new Set(run.codes())).toEqual(new Set(['ConnectionLost']));

    a.isDown = false;
    b.add(commit(6));
    await index([a, b], {}, { cursor }).sees([6]);
  });

  test('keeps its exact cursor through a failover that finds no server', async () => {
    const [a, b] = [await start(), await start()];
    for (const key of [1, 2]) a.add(commit(key));
    const cursor = await cursorAfter(a, [1, 2]);
    a.isDown = b.isDown = true;
    a.add(commit(3));
    const run = index([a, b], {}, { cursor });
    await expect.poll(() => b.requests.length).toBe(1);
    a.isDown = false;
    await run.sees([3]);
  });

  test("moves the cursor of a quiet stream on by others' account events, and never by its silence", async () => {
    const server = await start();
    server.add(commit(1), ago(10 * HOUR));
    const run = index(server, { startAt: 0, stallSeconds: 0.03 });
    await expect.poll(() => run.status().cursor).toBeDefined();
    const { cursor } = run.status();
    await expect.poll(() => server.requests.length).toBeGreaterThan(6);
    expect(run.status()).toMatchObject({ cursor, isHealthy: true });

    server.add(commit(2), ago(9 * HOUR));
    await run.sees([1, 2]);
    const before = run.status().cursor;
    server.add(hook('account', { active: true }));
    await expect.poll(() => run.status().cursor).toBeGreaterThan(before);
    expect([run.seen, new Set(run.codes())]).toEqual([[1, 2], new Set(['Stalled'])]);
  });

  test('skips what it cannot read, passes over what it does not know, and goes on', async () => {
    const server = await start();
    const run = index(server);
    await run.connects();
    for (const ws of server.clients) for (const frame of ['{', '[]']) ws.send(frame);
    server.add(hook('weather'));
    server.add(commit(1, { operation: 'archive', record: undefined }));
    server.add(commit(2, { record: post(2, { text: 2 }) }));
    server.add(commit(3));
    await run.sees([3]);
    expect(run.codes()).toEqual(Array(3).fill('InvalidEvent'));
  });
});

test('goes from the legacy server to version 2 on the same host without a repeat', async () => {
  const server = await startJetstream();
  const time = ago(1000);
  for (const key of [0, 1, 2]) server.add(commit(key), time + key);
  const cursor = savedCursor({
    sequence: hostOf(server),
    cursor: (time + 1) * 1000 + 123,
    count: 1,
    time: time + 1,
  });
  await indexPosts(jetstream({ url: server.url }), { cursor }).sees([2]);
});

test('reports a failover to a server that is younger than the cursor', async () => {
  const server = await startJetstream();
  server.add(commit(1));
  const cursor = savedCursor({ sequence: 'other.example.com', cursor: 7, count: 1, time: ago(HOUR) });
  expect((await indexPosts(jetstream({ url: server.url }), { cursor }).ended).code).toBe('CursorLost');
});

test('loses nothing when our clock is ahead of the legacy server', async () => {
  const server = await startJetstream({ legacy: true });
  const time = Date.now();
  const run = indexPosts(jetstream({ url: `${server.url}/subscribe` }));
  await run.connects();
  server.add(commit(1), time - 30_000);
  await run.sees([1]);
  server.drop();
  server.add(commit(2), time - 29_000);
  await run.sees([1, 2]);
});

describe('asks only for what is registered', () => {
  const posts = (indexer) => indexer.addCollection(AppBskyFeedPost, { put() {} });
  const accounts = (indexer) => indexer.onAccount(() => {});
  function many(indexer) {
    for (const n of range(0, 100)) {
      indexer.addCollection(v.record(v.tidString(), v.object({ $type: v.literal(`com.example.n${n}`) })), {
        put() {},
      });
    }
  }

  test.each([
    ['', [posts], `kinds=commit&collections=app.bsky.feed.post&dids=${DID}`],
    ['', [posts, accounts], `kinds=commit&kinds=account&collections=app.bsky.feed.post&dids=${DID}`],
    ['', [accounts], `kinds=account&dids=${DID}`],
    ['', [many], `kinds=commit&dids=${DID}`],
    ['/subscribe', [posts], `wantedCollections=app.bsky.feed.post&wantedDids=${DID}`],
    ['/subscribe', [accounts], `wantedCollections=invalid.example.none&wantedDids=${DID}`],
  ])('%s %#', async (path, registrations, query) => {
    const server = await startJetstream();
    const indexer = new Indexer({ source: jetstream({ url: server.url + path, dids: [DID] }) });
    for (const register of registrations) register(indexer);
    const controller = new AbortController();
    const running = indexer.run({ signal: controller.signal });
    onTestFinished(() => (controller.abort(), running));
    await vi.waitUntil(() => indexer.status().state === 'connected', { interval: 5, timeout: 10_000 });
    expect(decodeURIComponent(server.requests[0].params.toString())).toBe(query);
  });
});

test.each([
  [{ url: 'jetstream.example.com' }, /must begin with wss/],
  [{ url: [] }, /at least one/],
  [{ url: 'ws://127.0.0.1/?cursor=1' }, /set startAt/],
  [{ dids: [] }, /dids is empty/],
  [{ dids: Array(10_001).fill(DID) }, /at most 10000/],
  [{ startAt: new Date(NaN) }, /valid Date/],
  [{ url: ['ws://127.0.0.1:1', 'ws://127.0.0.1:2'], startAt: 5 }, /must be a time/],
  [{ stallSeconds: 0 }, /above 0/],
  [{ headers: { 'a b': 'c' } }, /header name/],
])('refuses bad options at once: %#', (options, message) => {
  expect(() => jetstream({ url: 'ws://127.0.0.1', ...options })).toThrow(message);
});
