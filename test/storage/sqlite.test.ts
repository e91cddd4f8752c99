import { AppBskyFeedPost } from '@atcute/bluesky';
import Database from 'libsql';
import { expect, test, vi } from 'vitest';
import { EventLog, sqliteEventStore } from 'xrpc-router/events';
import { Indexer, sqliteCursor } from 'xrpc-router/ingest';
import { openSqlite } from 'xrpc-router/sqlite';
import { createTestSource } from 'xrpc-router/testing';

import { indexPosts, sendPost, start } from '../ingest/indexing.ts';
import { entry, events } from '../support/events.ts';
import { expected, runCases } from './sqlite-cases.ts';

test('on libsql', async () => {
  expect(await runCases(new Database(':memory:'))).toEqual(expected);
});

test('on a driver that does not say whether it is in a transaction', async () => {
  const db = new Database(':memory:');
  expect(await runCases({ exec: (sql) => db.exec(sql), prepare: (sql) => db.prepare(sql) })).toEqual(
    expected,
  );
});

test('a closed database gives an error', () => {
  const db = new Database(':memory:');
  const sql = openSqlite(db);
  sql.get('SELECT 1');
  db.close();
  expect(() => sql.get('SELECT 1')).toThrow('not open');
  expect(() => sql.transaction(() => {})).toThrow('not open');
});

test('only the statements in recent use stay prepared', () => {
  const db = new Database(':memory:');
  const prepare = vi.spyOn(db, 'prepare');
  const sql = openSqlite(db);
  for (let n = 0; n < 300; n++) for (const text of ["SELECT 'often'", `SELECT ${n}`]) sql.get(text);
  sql.get('SELECT 0');
  const timesPrepared = (text) => prepare.mock.calls.filter(([given]) => given === text).length;
  expect([timesPrepared("SELECT 'often'"), timesPrepared('SELECT 0')]).toEqual([1, 2]);
});

test("a transaction nests inside an indexer's handler", async () => {
  const db = new Database(':memory:');
  const sql = openSqlite(db);
  sql.exec('CREATE TABLE posts (text TEXT)');
  const source = createTestSource();
  const indexer = new Indexer({ source, cursor: sqliteCursor(db) }).addCollection(AppBskyFeedPost, {
    put({ record }) {
      sql.transaction(() => sql.run('INSERT INTO posts VALUES (?)', record.text));
      expect(() => sql.transaction(() => (sql.run('DELETE FROM posts'), sql.run('NOT SQL')))).toThrow(
        'syntax',
      );
    },
    delete() {},
  });
  const stopping = new AbortController();
  const running = indexer.run({ signal: stopping.signal });
  const record = { text: 'kept', createdAt: new Date().toISOString() };
  await source.put(AppBskyFeedPost, { did: 'did:web:author.example.com', record });
  stopping.abort();
  await running;
  expect([sql.all('SELECT text FROM posts'), db.inTransaction]).toEqual([[{ text: 'kept' }], false]);
});

test("an append does not join a user's transaction, which could still roll back", async () => {
  const db = new Database(':memory:');
  const log = new EventLog(events, { store: sqliteEventStore(db) });
  db.exec('BEGIN');
  await expect(log.append(entry(1))).rejects.toThrow('within a transaction');
});

test("an indexer's handler can return an append to a log on the same handle", async () => {
  const db = new Database(':memory:');
  const [log, source] = [new EventLog(events, { store: sqliteEventStore(db) }), createTestSource()];
  start(indexPosts({ source, cursor: sqliteCursor(db), retries: 0 }, () => log.append(entry(1))));
  await sendPost(source, 1);
  expect(await log.head()).toBe(1);
});

test.for([
  ['a statement', (sql) => sql.run('INSERT INTO t VALUES (3)')],
  ['a nested transaction', (sql) => sql.transaction(() => sql.run('INSERT INTO t VALUES (3)'))],
  ['the commit', () => {}],
])('once SQLite has rolled a transaction back, %s throws', ([, goOn]) => {
  const sql = openSqlite(new Database(':memory:'));
  sql.exec('CREATE TABLE t (n INTEGER PRIMARY KEY); INSERT INTO t VALUES (1)');
  function work() {
    sql.run('INSERT INTO t VALUES (2)');
    expect(() => sql.run('INSERT OR ROLLBACK INTO t VALUES (1)')).toThrow('UNIQUE');
    goOn(sql);
  }
  expect(() => sql.transaction(work)).toThrow('the transaction has ended');
  expect(sql.all('SELECT n FROM t')).toEqual([{ n: 1 }]);
});

test('what a driver would turn into null is refused', () => {
  const sql = openSqlite(new Database(':memory:'));
  for (const name of [':a', '@a', '$a', '?1']) expect(() => sql.get(`SELECT ${name}`)).toThrow('a plain ?');
  expect(() => sql.get('SELECT ?', NaN)).toThrow('is NaN');
  expect(sql.get(`SELECT '{"a":1}' ->> '$.a' AS a$b`)).toEqual({ a$b: 1 });
});
