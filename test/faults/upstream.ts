import { once } from 'node:events';

import { writeCarStream } from '@atcute/car';
import { encode, toBytes } from '@atcute/cbor';
import { create, toCidLink } from '@atcute/cid';
import { WebSocketServer } from 'ws';

const POST_EVERY_MS = 200;
const TAP_RETRY_MS = 1000;
const did = 'did:web:author.example.com';
const collection = 'com.example.post';
/** Each post needs a new page of SQLite's, so that a full database fails at once. */
const record = { $type: collection, text: 'x'.repeat(4096) };

const block = encode(record);
const cid = await create(0x71, block);
const link = toCidLink(cid);
const car = Buffer.concat(await Array.fromAsync(writeCarStream([link], [{ cid: cid.bytes, data: block }])));

function tidOf(micros) {
  const digits = (BigInt(micros) << 10n).toString(32).padStart(13, '0');
  return digits.replaceAll(/./g, (digit) => '234567abcdefghijklmnopqrstuvwxyz'[Number.parseInt(digit, 32)]);
}

const commitOf = ({ id, rev }) => ({ rev, collection, rkey: String(id), record, cid: link.$link });
const envelope = (payload) => JSON.stringify({ $type: 'message', payload });

/** For each protocol: the frame of a post, and whether a connection with that cursor is owed the post. */
const protocols = {
  jetstream1: {
    frameOf: (post) =>
      JSON.stringify({
        did,
        time_us: post.micros,
        kind: 'commit',
        commit: { operation: 'create', ...commitOf(post) },
      }),
    isOwed: ({ micros }, cursor) => micros >= cursor,
  },
  jetstream2: {
    frameOf: (post) =>
      envelope({
        $type: 'network.bsky.jetstream.subscribeEvents#commit',
        seq: post.seq,
        did,
        time: post.time.replace('Z', '000Z'),
        operation: 'create',
        ...commitOf(post),
      }),
    isOwed: ({ seq, micros }, cursor) => (cursor < 1e15 ? seq : micros) >= cursor,
  },
  firehose: {
    frameOf({ id, seq, rev, time }) {
      const ops = [{ action: 'create', path: `${collection}/${id}`, cid: link }];
      const body = { seq, repo: did, rev, time, ops, blocks: toBytes(car) };
      return Buffer.concat([encode({ op: 1, t: '#commit' }), encode(body)]);
    },
    isOwed: ({ seq }, cursor) => seq > cursor,
  },
  subscription: {
    frameOf: ({ seq, time }) =>
      envelope({ $type: 'com.example.subscribePosts#post', seq, time, text: record.text }),
    isOwed: ({ seq }, cursor) => seq > cursor,
  },
  tap: {
    frameOf: (post) =>
      JSON.stringify({
        id: post.id,
        type: 'record',
        record: { live: true, did, action: 'create', ...commitOf(post) },
      }),
  },
};

/** An account that posts steadily until `stop`. Its posts are numbered from 1. */
export function startAuthor(context) {
  const posts = [];
  const listeners = new Set();
  const timer = setInterval(() => {
    const ms = Math.max(Date.now(), (posts.at(-1)?.micros ?? 0) / 1000 + 1);
    const micros = ms * 1000;
    posts.push({ id: posts.length + 1, micros, time: new Date(ms).toISOString(), rev: tidOf(micros) });
    for (const listener of listeners) listener();
  }, POST_EVERY_MS);
  const stop = () => clearInterval(timer);
  context.onTestFinished(stop);
  return { posts, listeners, stop };
}

/** Serves an author's posts in one protocol, and numbers them from `firstSeq`. */
export async function startUpstream(context, author, protocol, firstSeq = 1) {
  const { frameOf, isOwed } = protocols[protocol];
  const postsFrom = (index) =>
    author.posts.slice(index).map((post) => ({ ...post, seq: post.id + firstSeq - 1 }));
  const sockets = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  const acked = new Set();
  const sentAt = new Map();

  function serveFromCursor(ws, cursor) {
    let next = cursor === null ? author.posts.length : 0;
    return () => {
      for (const post of postsFrom(next)) if (isOwed(post, Number(cursor))) ws.send(frameOf(post));
      next = author.posts.length;
    };
  }

  /** Tap takes no cursor. It sends a post again when its ack is late, and not merely for a new connection. */
  function serveUntilAcked(ws) {
    ws.on('message', (data) => acked.add(JSON.parse(data).id));
    const isDue = ({ id }) => !acked.has(id) && Date.now() - (sentAt.get(id)?.at(-1) ?? 0) > TAP_RETRY_MS;
    function send() {
      for (const post of author.posts.filter(isDue)) {
        sentAt.set(post.id, [...(sentAt.get(post.id) ?? []), Date.now()]);
        ws.send(frameOf(post));
      }
    }
    const timer = setInterval(send, TAP_RETRY_MS / 3);
    ws.on('close', () => clearInterval(timer));
    return send;
  }

  sockets.on('connection', (ws, { url }) => {
    const cursor = new URL(url, 'ws://127.0.0.1').searchParams.get('cursor');
    const send = protocol === 'tap' ? serveUntilAcked(ws) : serveFromCursor(ws, cursor);
    author.listeners.add(send);
    ws.on('error', () => {}).on('close', () => author.listeners.delete(send));
    send();
  });
  await once(sockets, 'listening');
  context.onTestFinished(() => (sockets.clients.forEach((ws) => ws.terminate()), sockets.close()));

  return {
    port: sockets.address().port,
    handshakeEnd: '\r\n\r\n',
    /** How often a post may be applied. Only Tap's delivery is at least once. */
    mostTimes: (id) => sentAt.get(id)?.length ?? 1,
    stop: () => sockets.clients.forEach((ws) => ws.close(1001)),
    start() {},
  };
}
