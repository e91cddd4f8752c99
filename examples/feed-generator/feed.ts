import { AppBskyFeedPost } from '@atcute/bluesky';
import type { XRPCRouter } from 'xrpc-router';
import { createFeedGenerator, type Feed, type FeedGeneratorOptions, paginate } from 'xrpc-router/feed';
import { healthCheck, Indexer, type Source, sortTime, sqliteCursor } from 'xrpc-router/ingest';
import { openSqlite, type SqliteHandle } from 'xrpc-router/sqlite';

/** Which posts each feed takes, by the key of the feed's record. */
const RULES: Record<string, (post: AppBskyFeedPost.Main) => boolean> = {
  cats: ({ text }) => /\b(cat|kitten)s?\b/i.test(text),
  questions: ({ text, reply }) => !reply && text.trimEnd().endsWith('?'),
};
const KEEP_MS = 48 * 60 * 60 * 1000;

export interface FeedOptions extends Pick<FeedGeneratorOptions, 'middlewares' | 'verifierOptions'> {
  db: SqliteHandle;
  source: Source;
  /** The DID of this service, and that of the account that publishes the feeds. */
  did: string;
  publisher: string;
}

/** Serve the router, and run the indexer beside it. */
export function createFeed({ db, source, ...options }: FeedOptions): {
  router: XRPCRouter;
  indexer: Indexer;
} {
  const sql = openSqlite(db);
  sql.exec(`
    CREATE TABLE IF NOT EXISTS posts_v1 (uri TEXT, feed TEXT, did TEXT, time INTEGER, PRIMARY KEY (uri, feed));
    CREATE INDEX IF NOT EXISTS posts_by_time ON posts_v1 (feed, time, uri);
    CREATE INDEX IF NOT EXISTS posts_by_did ON posts_v1 (did)`);

  // The handlers are synchronous, so their writes commit with the cursor. After a long outage, a gap beats a dead feed.
  const indexer = new Indexer({ source, cursor: sqliteCursor(db), whenCursorLost: 'continue' })
    .addCollection(AppBskyFeedPost, {
      put(event) {
        const { kind, uri, did, record } = event;
        for (const [feed, takes] of Object.entries(RULES)) {
          if (takes(record)) {
            sql.run('INSERT OR IGNORE INTO posts_v1 VALUES (?, ?, ?, ?)', uri, feed, did, sortTime(event));
          } else if (kind === 'update') {
            sql.run('DELETE FROM posts_v1 WHERE uri = ? AND feed = ?', uri, feed);
          }
          sql.run('DELETE FROM posts_v1 WHERE feed = ? AND time < ?', feed, Date.now() - KEEP_MS);
        }
      },
      delete: ({ uri }) => sql.run('DELETE FROM posts_v1 WHERE uri = ?', uri),
    })
    .onAccount(({ did, status }) => {
      if (status === 'deleted' || status === 'takendown') sql.run('DELETE FROM posts_v1 WHERE did = ?', did);
    });

  const newest = `SELECT uri AS post, time FROM posts_v1
    WHERE feed = ? AND (time, uri) < (?, ?) ORDER BY time DESC, uri DESC LIMIT ?`;
  const start = { time: Number.MAX_SAFE_INTEGER, post: '' };
  function newestOf(feed: string): Feed<'none'> {
    return (call) =>
      paginate(call, start, ({ time, post }, count) => sql.all(newest, feed, time, post, count));
  }
  const router = createFeedGenerator({
    ...options,
    auth: 'none',
    feeds: Object.fromEntries(Object.keys(RULES).map((feed) => [feed, newestOf(feed)])),
    handleHealthCheck: healthCheck(indexer),
  });
  return { router, indexer };
}
