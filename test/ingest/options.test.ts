import { AppBskyFeedPost } from '@atcute/bluesky';
import Database from 'libsql';
import { expect, onTestFinished, test, vi } from 'vitest';
import { firehose, follow, Indexer, jetstream, postgresCursor, sqliteCursor, tap } from 'xrpc-router/ingest';

import { events } from '../support/events.ts';
import { usePostgres } from '../support/postgres.ts';
import { commitSource, indexPosts, postgresIndex } from './indexing.ts';

const newDatabase = usePostgres();
const url = 'ws://127.0.0.1:1';
const pool = { connect() {} };

test.for([
  [() => new Indexer({ url }), 'Indexer has no option url: it belongs on the source'],
  [() => new Indexer({ startAt: 0 }), 'Indexer has no option startAt: it belongs on the source'],
  [() => new Indexer().addCollection(AppBskyFeedPost, { create() {}, delete() {} }), 'it belongs in put'],
  [() => jetstream({ url, cursor: 5 }), 'jetstream has no option cursor: it belongs on the Indexer'],
  [() => jetstream({ url, wantedDids: [] }), 'it belongs in dids'],
  [() => jetstream({ url, dids: ['alice.example.com'] }), 'dids must be DIDs'],
  [() => firehose({ url, dids: [] }), 'it belongs on jetstream'],
  [() => tap({ url, collections: [] }), 'it belongs in indexer.addCollection'],
  [() => follow(events, { url, handler() {}, source: {} }), 'follow has no option source'],
  [
    () => postgresCursor(pool, { transactions: 'false' }),
    'transactions must be true or false, but it is "false"',
  ],
  [
    () => new Indexer({ timeoutSeconds: NaN }),
    'timeoutSeconds must be a number that is not negative, but it is NaN',
  ],
  [() => new Indexer({ retries: -1 }), 'retries must be a number that is not negative'],
  [() => new Indexer({ onError: console }), 'onError must be a function'],
])('refuses an option that it would ignore or misread: %#', async ([make, message]) => {
  await expect(async () => make()).rejects.toThrow(message);
});

test("warns of a misspelled option, and allows the user's own", () => {
  const warned = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warned.mockRestore());
  const db = new Database(':memory:');
  new Indexer({ source: jetstream({ url, stallSecond: 5, db }), cursor: sqliteCursor(db, { db }), db });
  expect(warned.mock.calls).toEqual([
    ['xrpc-router: jetstream has no option stallSecond. Did you mean stallSeconds?'],
  ]);
});

test('a timeoutSeconds of 0 is no limit', async (context) => {
  const index = await postgresIndex(await newDatabase(context));
  const options = { source: commitSource([['a']]), cursor: index.cursor, timeoutSeconds: 0 };
  const indexer = indexPosts(options, ({ rkey }, transaction) =>
    index.write(rkey, transaction, () => transaction.query('SELECT pg_sleep(0.05)')),
  );
  await indexer.run();
  expect([await index.applied(), indexer.errors]).toEqual([['a'], []]);
});
