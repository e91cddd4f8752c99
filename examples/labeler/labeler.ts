import { AppBskyFeedLike } from '@atcute/bluesky';
import { healthCheck, Indexer, type Source, sqliteCursor } from 'xrpc-router/ingest';
import { createLabeler, type Labeler, type LabelerOptions } from 'xrpc-router/labeler';
import { openSqlite, type SqliteHandle } from 'xrpc-router/sqlite';

export const BADGE = 'fan';

export interface BadgeLabelerOptions extends LabelerOptions {
  db: SqliteHandle;
  /** Where the likes come from. With none, the indexer cannot be run. */
  source: Source | undefined;
  /** The `at://` URI of the post to like, with its author's DID in it. */
  post: string | undefined;
}

/** Serve `labeler.router`, and run `indexer`: whoever likes the post has the badge until they take the like back. */
export async function createBadgeLabeler({
  source,
  post,
  ...options
}: BadgeLabelerOptions): Promise<{ labeler: Labeler; indexer: Indexer }> {
  if (source && !/^at:\/\/did:[^/]+\/[^/]+\/[^/]+$/.test(post ?? '')) {
    throw new TypeError(`the post to like must be at://<did>/app.bsky.feed.post/<key>, but it is ${post}`);
  }
  const { db } = options;
  const indexer = new Indexer({ source, cursor: sqliteCursor(db), whenCursorLost: 'continue' });
  const labeler = await createLabeler({ handleHealthCheck: source && healthCheck(indexer), ...options });

  // The event of an unlike names only the like, and not the post, so the likes that count have to be remembered.
  const sql = openSqlite(db);
  sql.exec('CREATE TABLE IF NOT EXISTS likes_v1 (did TEXT, uri TEXT, PRIMARY KEY (did, uri))');

  async function like(did: string, uri: string): Promise<void> {
    sql.run('INSERT OR IGNORE INTO likes_v1 VALUES (?, ?)', did, uri);
    await labeler.add({ uri: did, val: BADGE });
  }

  async function unlike(did: string, uri: string): Promise<void> {
    const likes = sql.all<{ uri: string }>('SELECT uri FROM likes_v1 WHERE did = ? LIMIT 2', did);
    if (likes.length === 0) return;
    // An account can like a post twice. The row goes last, so that after a crash the event still finds it.
    if (likes.every((row) => row.uri === uri)) await labeler.negate({ uri: did, val: BADGE });
    sql.run('DELETE FROM likes_v1 WHERE did = ? AND uri = ?', did, uri);
  }

  indexer.addCollection(AppBskyFeedLike, {
    async put({ kind, did, uri, record }) {
      if (record.subject.uri === post) await like(did, uri);
      else if (kind === 'update') await unlike(did, uri);
    },
    delete: ({ did, uri }) => unlike(did, uri),
  });
  return { labeler, indexer };
}
