import { AppBskyFeedLike, AppBskyFeedPost } from '@atcute/bluesky';
import { drizzle } from 'drizzle-orm/node-postgres';
import { Kysely, PostgresDialect } from 'kysely';
import Database from 'libsql';
import pg from 'pg';
import { expectTypeOf, test } from 'vitest';
import type { PostgresClient } from 'xrpc-router/events';
import {
  type CollectionHandlers,
  type DatabaseCursor,
  Indexer,
  postgresCursor,
  type RepoEvent,
  sqliteCursor,
} from 'xrpc-router/ingest';
import { createTestSource } from 'xrpc-router/testing';

import { ComExampleGreet } from '../../lexicons/generated/index.ts';

declare const event: RepoEvent;
const pool = new pg.Pool();

test("handlers are typed from the record's schema", () => {
  new Indexer()
    .addCollection(AppBskyFeedPost, {
      put: ({ record }) => expectTypeOf(record.text).toEqualTypeOf<string>(),
      // @ts-expect-error a deleted record is gone
      delete: ({ record }) => record,
    })
    // @ts-expect-error a like has no text
    .addCollection(AppBskyFeedLike.mainSchema, { put: ({ record }) => record.text })
    .onAccount(({ active }) => expectTypeOf(active).toEqualTypeOf<boolean>());
  // @ts-expect-error a query is no record
  new Indexer().addCollection(ComExampleGreet, { put() {} });
});

test('handlers get a transaction from postgresCursor only', () => {
  const indexer = new Indexer({ cursor: postgresCursor(pool) })
    .addCollection(AppBskyFeedPost, { put: ({ uri }, transaction) => transaction.query('SELECT $1', [uri]) })
    .onIdentity((_event, transaction) => transaction.query('SELECT'));
  void indexer.handle(event, pool);
  // @ts-expect-error its handlers need a transaction
  void indexer.handle(event);

  new Indexer({ cursor: postgresCursor(pool, { transactions: false }) }).onSync((_event, transaction) =>
    expectTypeOf(transaction).toBeUndefined(),
  );
  new Indexer({ cursor: sqliteCursor(new Database(':memory:')) }).onSync((_event, transaction) =>
    expectTypeOf(transaction).toBeUndefined(),
  );
  new Indexer({ cursor: { load: () => null, save() {} } }).onSync((_event, transaction) =>
    expectTypeOf(transaction).toBeUndefined(),
  );
});

test('a test source takes the fields of a record', () => {
  const did = 'did:web:example.com';
  void createTestSource().put(AppBskyFeedPost, { did, record: { text: '', createdAt: '' } });
  // @ts-expect-error createdAt is required
  void createTestSource().put(AppBskyFeedPost, { did, record: { text: '' } });
});

test('drizzle and Kysely take the transaction with no cast, and a plain client still describes it', () => {
  new Indexer({ cursor: postgresCursor(pool) }).onSync((_event, transaction) => [
    drizzle(transaction),
    drizzle({ client: transaction }),
    new Kysely({ dialect: new PostgresDialect({ pool: transaction }) }),
  ]);
  expectTypeOf(postgresCursor(pool)).toExtend<DatabaseCursor<PostgresClient>>();
  const indexer: Indexer<PostgresClient> = new Indexer({ cursor: postgresCursor(pool) });
  const inferred = new Indexer({ cursor: postgresCursor(pool) });
  expectTypeOf(inferred).toExtend<typeof indexer>();
  inferred.addCollection(AppBskyFeedPost, {} as CollectionHandlers<AppBskyFeedPost.Main, PostgresClient>);
});

test('handlers can count on live, and an event from elsewhere may leave it out', () => {
  const indexer = new Indexer().addCollection(AppBskyFeedPost, {
    put: ({ live }) => expectTypeOf(live).toEqualTypeOf<boolean>(),
    delete: ({ live }) => expectTypeOf(live).toEqualTypeOf<boolean>(),
  });
  const did = 'did:web:example.com';
  void indexer.handle({
    kind: 'delete',
    did,
    uri: `at://${did}`,
    collection: 'a.b.c',
    rkey: '',
    rev: '',
    time: 0,
  });
});
