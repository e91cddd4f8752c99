import { writeCarStream } from '@atcute/car';
import { encode, toBytes } from '@atcute/cbor';
import { create, toCidLink } from '@atcute/cid';
import { expect, test } from 'vitest';
import { firehose, Indexer } from 'xrpc-router/ingest';

import { CID, DID, indexPosts, post, savedCursor } from '../support/ingest/reading.ts';
import { startSocketServer } from '../support/ingest/socket-server.ts';

const TIME = '2026-01-01T00:00:00.000Z';
const frame = (kind, body) =>
  Buffer.concat([encode({ op: 1, t: `#${kind}` }), encode({ time: TIME, ...body })]);

/** Each op is `[action, rkey, record]`. A record may be the block's own bytes, or left out for a missing block. */
async function commit(seq, list, more = {}) {
  const [ops, blocks, chunks] = [[], [], []];
  for (const [action, rkey, record, collection = 'app.bsky.feed.post'] of list) {
    const data = record instanceof Uint8Array ? record : encode(record ?? rkey);
    const cid = await create(0x71, data);
    if (record) blocks.push({ cid: cid.bytes, data });
    ops.push({ action, path: `${collection}/${rkey}`, cid: action === 'delete' ? null : toCidLink(cid) });
  }
  for await (const chunk of writeCarStream([{ $link: CID }], blocks)) chunks.push(chunk);
  return frame('commit', {
    seq,
    repo: DID,
    rev: '3l3qo2vutsw2b',
    ops,
    blocks: toBytes(Buffer.concat(chunks)),
    ...more,
  });
}

async function read(frames, options) {
  const server = await startSocketServer((ws) => frames.forEach((each) => ws.send(each)));
  return indexPosts(firehose({ url: server.url }), options);
}

test('gives the wanted ops of a commit in order, also two with the same block', async () => {
  const run = await read([
    await commit(1, [
      ['create', 1, post('same')],
      ['create', 9, { $type: 'com.example.other' }, 'com.example.other'],
      ['delete', 2],
      ['archive', 8],
      ['update', 3, post('same')],
    ]),
    await commit(2, []),
  ]);
  await expect.poll(() => run.status().cursor).toBe(2);
  expect(run.events).toMatchObject([
    { kind: 'create', uri: `at://${DID}/app.bsky.feed.post/1`, record: post('same'), time: Date.parse(TIME) },
    { kind: 'delete', rkey: '2', rev: '3l3qo2vutsw2b' },
    { kind: 'update', rkey: '3', record: post('same'), cid: run.events[0].cid },
  ]);
  expect(run.errors).toEqual([]);
});

test('the cursor does not pass a commit of which one op has failed', async () => {
  const frames = [
    await commit(1, [['create', 1, post(1)]]),
    await commit(
      2,
      [2, 3].map((key) => ['create', key, post(key)]),
    ),
  ];
  const run = await read(frames, {
    retries: 0,
    put: ({ rkey }) => rkey === '3' && Promise.reject(new Error('no')),
  });
  expect([(await run.ended).code, run.status().cursor]).toEqual(['HandlerFailed', 1]);
});

test('a missing block leaves the record as it was, and an undecodable one deletes it', async () => {
  const run = await read([
    await commit(1, [
      ['create', 1],
      ['create', 2, Uint8Array.of(0xff)],
      ['update', 3],
      ['create', 4, post(4)],
      ['update', 8, Uint8Array.of(0xff)],
    ]),
    await commit(
      2,
      [
        ['create', 5, post(5)],
        ['delete', 6],
      ],
      { blocks: toBytes(Uint8Array.of(9, 9)) },
    ),
    await commit(3, [], { ops: 7 }),
    await commit(4, [['create', 7, post(7)]]),
  ]);
  await run.sees([4, -8, -6, 7]);
  expect(run.codes()).toEqual(Array(6).fill('InvalidEvent'));
});

test("a record's blobs and bytes have the JSON that Jetstream gives", async () => {
  const ref = { $link: toCidLink(await create(0x55, Uint8Array.of(1))).$link };
  const image = { $type: 'blob', ref, mimeType: 'image/png', size: 1 };
  const record = post(1, {
    embed: { $type: 'app.bsky.embed.images', images: [{ alt: '', image }] },
    extra: { $bytes: 'AQID' },
  });
  const run = await read([await commit(1, [['create', 1, record]])]);
  await run.sees([1]);
  expect(JSON.parse(JSON.stringify(run.events[0].record))).toEqual(record);
  expect(run.events[0].record.embed.images[0].image.ref.$link).toBe(ref.$link);
});

test('gives identity, account and sync events, and passes over other kinds', async () => {
  const bodies = {
    identity: { handle: 'a.example.com' },
    tombstone: {},
    account: { active: false, status: 'deleted' },
    sync: {},
  };
  const frames = Object.entries(bodies).map(([kind, body], n) =>
    frame(kind, { seq: n + 1, did: DID, ...body }),
  );
  const run = await read(frames, { hooks: ['onIdentity', 'onAccount', 'onSync'] });
  await run.sees(['identity', 'account', 'sync']);
  expect(run.events).toMatchObject([bodies.identity, bodies.account, { did: DID }]);
});

test.each([
  ['too old', frame('info', { name: 'OutdatedCursor' }), ['5']],
  ['in the future', Buffer.concat([encode({ op: -1 }), encode({ error: 'FutureCursor' })]), ['5', '0']],
])('reports a cursor that is %s, and goes on only if told to', async (_name, notice, cursors) => {
  const next = await commit(9, [['create', 1, post(1)]]);
  const server = await startSocketServer((ws, { params }) => {
    if (params.get('cursor') === '5') ws.send(notice);
    ws.send(next);
  });
  const cursor = savedCursor({ sequence: '127.0.0.1', cursor: 5 });
  const stopped = indexPosts(firehose({ url: server.url }), { cursor });
  expect([(await stopped.ended).code, stopped.seen]).toEqual(['CursorLost', []]);

  const run = indexPosts(firehose({ url: server.url }), { cursor, whenCursorLost: 'continue' });
  await run.sees([1]);
  expect([run.codes(), server.cursors().slice(1)]).toEqual([['CursorLost'], cursors]);
  expect(server.requests[0].path).toBe('/xrpc/com.atproto.sync.subscribeRepos');
});

test('a catch-up does not end at one event of a backlog that claims the present', async () => {
  const server = await startSocketServer((ws) => {
    for (let seq = 1; seq <= 9; seq++) {
      const time = seq === 1 || seq > 3 ? new Date().toISOString() : TIME;
      ws.send(frame('identity', { seq, did: DID, time }));
    }
  });
  const indexer = new Indexer({ source: firehose({ url: server.url, startAt: 0 }) }).onIdentity(() => {});
  expect([await indexer.catchUp(), indexer.status().cursor]).toEqual([true, 8]);
});
