import { AppBskyFeedPost } from '@atcute/bluesky';
import Database from 'libsql';
import { onTestFinished } from 'vitest';
import { Indexer, postgresCursor, sqliteCursor } from 'xrpc-router/ingest';

export const alice = 'did:web:alice.example.com';
export const post = (text) => ({ text: String(text), createdAt: '2026-01-01T00:00:00.000Z' });
export const sendPost = (source, text, did = alice) =>
  source.put(AppBskyFeedPost, { did, record: post(text) });
export const sendPosts = (source, texts) => Promise.all(texts.map((text) => sendPost(source, text)));

/** An indexer of posts, and what it has reported. */
export function indexPosts(options, put) {
  const errors = [];
  const indexer = new Indexer({ onError: (error) => errors.push(error), ...options });
  return Object.assign(indexer.addCollection(AppBskyFeedPost, { put }), { errors });
}

/** Runs an indexer until `stop` is called or the test ends. `ended` gives what the run rejects with. */
export function start(indexer) {
  const controller = new AbortController();
  const ended = indexer.run({ signal: controller.signal }).catch((error) => error);
  const stop = () => (controller.abort(), ended);
  onTestFinished(async () => void (await stop()));
  return { ended, stop };
}

/** A source that ends after `commits`, each a list of posts' texts. Commit n has cursor n, from 1. */
export function commitSource(commits) {
  const eventOf = (text) => ({
    kind: 'create',
    did: alice,
    uri: `at://${alice}/app.bsky.feed.post/${text}`,
    collection: 'app.bsky.feed.post',
    rkey: text,
    rev: '3lbbbbbbbbbb2',
    cid: 'bafyreigdcnuvcw5cwtnfn7tmd3cwmqyaqqfj2yzjvz7sjclp33sdnylmqe',
    time: Date.now(),
    record: { $type: 'app.bsky.feed.post', ...post(text) },
  });
  return {
    open(_wanted, { position, signal }) {
      const deliveries = commits
        .map((texts, index) => ({
          events: texts.map(eventOf),
          position: { sequence: 'commits', cursor: index + 1 },
        }))
        .slice(position?.cursor ?? 0);
      return { take: async () => (signal.aborted ? [] : deliveries.splice(0, 16)), done() {}, close() {} };
    },
  };
}

// Each database has a table with no unique column, so that an event that is applied twice shows. `orphan` writes a
// row that breaks a deferred constraint, and `write` runs `after` once the row is written.

const ORPHANS = `
  CREATE TABLE parents (id INTEGER PRIMARY KEY);
  CREATE TABLE children (parent INTEGER REFERENCES parents DEFERRABLE INITIALLY DEFERRED)`;

export function sqliteIndex(path = ':memory:', wrap = (db) => db) {
  const db = new Database(path);
  db.exec(`PRAGMA foreign_keys = ON; CREATE TABLE applied (id INTEGER PRIMARY KEY, text TEXT); ${ORPHANS}`);
  const insert = db.prepare('INSERT INTO applied (text) VALUES (?)');
  return {
    db,
    cursor: sqliteCursor(wrap(db)),
    write: (text, _transaction?, after?) => (insert.run(text), after?.()),
    orphan: () => db.exec('INSERT INTO children VALUES (1)'),
    applied: async () =>
      db
        .prepare('SELECT text FROM applied ORDER BY id')
        .all()
        .map(({ text }) => text),
  };
}

export async function postgresIndex(database) {
  const pool = database.connect();
  await pool.query(`CREATE TABLE applied (id SERIAL, text TEXT); ${ORPHANS}`);
  return {
    pool,
    cursor: postgresCursor(pool),
    write: (text, transaction, after?) =>
      transaction.query('INSERT INTO applied (text) VALUES ($1)', [text]).then(() => after?.()),
    orphan: (transaction) => transaction.query('INSERT INTO children VALUES (1)'),
    applied: async () =>
      (await pool.query('SELECT text FROM applied ORDER BY id')).rows.map(({ text }) => text),
  };
}
