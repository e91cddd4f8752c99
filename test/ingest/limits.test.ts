// Records and lists as large as the network allows.
import { AppBskyFeedPost } from '@atcute/bluesky';
import { describe, expect, test } from 'vitest';
import { XRPCRouter } from 'xrpc-router';
import { Indexer, jetstream, tap, tapWebhook } from 'xrpc-router/ingest';

import { range } from '../support/events.ts';
import { commit, startJetstream } from '../support/ingest/jetstream.ts';
import { DID, indexPosts, post } from '../support/ingest/reading.ts';
import { basic, startTap, tapRecord } from '../support/ingest/tap.ts';

/** 700 kB in CBOR, and 9.8 MB as JSON. */
const inflating = () => post(1, { extra: Array(700_000).fill({ $bytes: '' }) });

describe.for([
  ['Jetstream 2', startJetstream, (url, options) => jetstream({ url, startAt: 0, ...options }), commit],
  [
    'Jetstream 1',
    startJetstream,
    (url, options) => jetstream({ url: `${url}/subscribe`, startAt: 0, ...options }),
    commit,
  ],
  ['Tap', startTap, (url, options) => tap({ url, ...options }), tapRecord],
])('%s', ([, start, sourceAt, eventOf]) => {
  test('gives a record that is many times larger as JSON', async () => {
    const server = await start();
    server.add(eventOf(1, { record: inflating() }));
    server.add(eventOf(2));
    await indexPosts(sourceAt(server.url)).sees([1, 2]);
  });

  test('skips only the record of a message over messageBytes, and keeps the one that it replaces', async () => {
    const server = await start();
    const record = post('"}]\\', { extra: Array(200).fill({ seq: [1], id: '{' }) });
    server.add(eventOf(1, { record, operation: 'update', action: 'update' }));
    server.add(eventOf(2));
    const run = indexPosts(sourceAt(server.url, { messageBytes: 1000 }));
    await run.sees([2]);
    expect(run.errors.map(({ message }) => message)).toEqual([
      `skipped the update of at://${DID}/app.bsky.feed.post/1: its record is larger than messageBytes`,
    ]);
    expect(server.requests).toHaveLength(1);
  });
});

test("Tap's webhook takes a record of any size, and says which are live", async () => {
  const [seen, errors] = [[], []];
  const indexer = new Indexer({ onError: ({ code }) => errors.push(code) });
  indexer.addCollection(AppBskyFeedPost, { put: ({ rkey, live }) => seen.push([rkey, live]) });
  const router = new XRPCRouter({ middlewares: [tapWebhook(indexer, { password: 'secret' })] });
  for (const event of [
    tapRecord(1, { record: inflating() }),
    tapRecord(2, { record: post(2, { extra: 'x'.repeat(34_000_000) }) }),
    tapRecord(3, { live: true }),
  ]) {
    const init = { method: 'POST', headers: { authorization: basic('secret') }, body: JSON.stringify(event) };
    expect((await router.fetch(new Request('http://localhost/tap', init))).status).toBe(200);
  }
  expect([seen, errors]).toEqual([
    [
      ['1', false],
      ['3', true],
    ],
    ['InvalidEvent'],
  ]);
});

test.for([
  ['', 300],
  ['/subscribe', 300],
  ['', 10_000],
  ['/subscribe', 10_000],
])('a Jetstream with the path "%s" gives the events of just %i accounts', async ([path, count]) => {
  const dids = range(1, count).map((n) => `did:web:user${n}.example.com`);
  const server = await startJetstream();
  server.add({ ...commit(1), did: dids[0] });
  server.add(commit(2));
  server.add({ ...commit(3), did: dids.at(-1) });
  const run = indexPosts(jetstream({ url: server.url + path, dids, startAt: 0 }));
  await run.sees([1, 3]);
  expect([run.errors, server.requests[0].params.getAll('wantedDids')]).toEqual([[], path ? dids : []]);
});

test('an event is never dated after its arrival', async () => {
  const server = await startJetstream();
  server.add(commit(1), Date.parse('2099-01-01'));
  const run = indexPosts(jetstream({ url: server.url, startAt: 0 }));
  await run.sees([1]);
  expect(run.events[0].time).toBeLessThanOrEqual(Date.now());
});
