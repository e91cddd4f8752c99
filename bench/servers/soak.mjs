// A service with most of its parts in use, for Node and Bun: middlewares, a context, an event log and an indexer.
import { ComAtprotoLabelSubscribeLabels, ComAtprotoRepoCreateRecord } from '@atcute/atproto';
import { AppBskyFeedGetFeedSkeleton, AppBskyFeedPost } from '@atcute/bluesky';
import { toBytes } from '@atcute/cbor';

import { cache } from '../../dist/middlewares/cache/index.js';
import { compress } from '../../dist/middlewares/compress/index.js';
import { cors } from '../../dist/middlewares/cors.js';
import { EventLog } from '../../dist/src/events/index.js';
import { json, XRPCRouter } from '../../dist/src/index.js';
import { Indexer, jetstream, sqliteCursor } from '../../dist/src/ingest/index.js';
import { loadFeed, saveRecord } from '../workloads.mjs';
import { host, isNode, obey, port } from './host.mjs';

const db = isNode
  ? new (await import('node:sqlite')).DatabaseSync(':memory:')
  : new (await import('bun:sqlite')).Database(':memory:');
db.exec('CREATE TABLE posts (uri TEXT PRIMARY KEY, text TEXT, puts INTEGER)');
const put = db.prepare('INSERT INTO posts VALUES (?, ?, 1) ON CONFLICT DO UPDATE SET puts = puts + 1');
const total = db.prepare('SELECT total(puts) AS posts FROM posts');

void new Indexer({
  source: jetstream({ url: process.env.JETSTREAM, startAt: 0 }),
  cursor: sqliteCursor(db),
  // Invalid posts and dropped connections are expected.
  onError() {},
})
  .addCollection(AppBskyFeedPost, { put: ({ uri, record }) => void put.run(uri, record.text) })
  .run();

const log = new EventLog(ComAtprotoLabelSubscribeLabels, { retain: { events: 10_000 } });
obey(
  (event) => log.append(event),
  toBytes,
  () => total.get(),
);

const router = new XRPCRouter({
  middlewares: [cors(), compress(), cache()],
  context: async () => ({ loadFeed, saveRecord, log }),
})
  .addQuery(AppBskyFeedGetFeedSkeleton, {
    async handler({ params, context }) {
      const page = await context.loadFeed(params.limit);
      return json(params.cursor === 'long' ? { feed: Array(10).fill(page.feed).flat() } : page);
    },
  })
  .addProcedure(ComAtprotoRepoCreateRecord, {
    handler: async ({ input, context }) => json(await context.saveRecord(input)),
  })
  .addSubscription(ComAtprotoLabelSubscribeLabels, {
    handler: ({ signal, context }) => context.log.subscribe({ signal }),
  });

if (isNode) {
  await (await import('../../dist/src/server/adapters/node/index.js')).serve(router, { port, host });
} else Bun.serve({ port, hostname: host, fetch: router.fetch, websocket: router.websocket });
