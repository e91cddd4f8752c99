import { XRPCRouter } from 'xrpc-router';
import * as ingest from 'xrpc-router/ingest';

import { getCounts, post, subscribePosts } from './lexicons.ts';

export const CREATE = 'CREATE TABLE IF NOT EXISTS posts (id INTEGER PRIMARY KEY, times INTEGER, text TEXT)';
export const SELECT = 'SELECT id, times FROM posts';
/** Not idempotent, so that a repeat shows. */
export const COUNT =
  'INSERT INTO posts VALUES ($1, 1, $2) ON CONFLICT (id) DO UPDATE SET times = posts.times + 1';

function consume({ source, options, timeoutSeconds }, { cursor, write }, signal) {
  const common = { cursor, timeoutSeconds };
  if (source === 'follow') {
    const handler = ({ seq, text }, transaction) => write(seq, text, transaction);
    const following = ingest.follow(subscribePosts, { ...options, ...common, signal, handler });
    return { consumer: following, running: following };
  }
  const indexer = new ingest.Indexer({ ...common, source: ingest[source](options) }).addCollection(post, {
    put: ({ rkey, record }, transaction) => write(Number(rkey), record.text, transaction),
  });
  return { consumer: indexer, running: indexer.run({ signal }) };
}

/** What a user would write: a consumer with no `onError`, a query over its table, and a health check. */
export function startService(job, store, signal?) {
  const { consumer, running } = consume(job, store, signal);
  const router = new XRPCRouter({ handleHealthCheck: ingest.healthCheck(consumer) }).addQuery(getCounts, {
    async handler() {
      const rows = await store.read();
      return Response.json({ counts: Object.fromEntries(rows.map(({ id, times }) => [id, times])) });
    },
  });
  return { router, ended: running.catch((error) => console.error('Uncaught end of the run:', error)) };
}
