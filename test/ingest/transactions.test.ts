// What handlers do to the transaction that they share with the cursor, and what an outage does to handlers.
import { join } from 'node:path';

import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { Kysely, PostgresDialect } from 'kysely';
import Database from 'libsql';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { postgresCursor } from 'xrpc-router/ingest';
import { createTestSource } from 'xrpc-router/testing';

import { range } from '../support/events.ts';
import { usePostgres } from '../support/postgres.ts';
import { freePort } from '../support/process.ts';
import { startRelay } from '../support/tcp-relay.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { commitSource, indexPosts, postgresIndex, sendPost, sqliteIndex, start } from './indexing.ts';

const newDatabase = usePostgres();
const POSTS = range(1, 10).map(String);
const ALL_BUT_8 = POSTS.filter((post) => post !== '8');
const source = commitSource(POSTS.map((post) => [post]));
const skipping = { retries: 0, whenFailed: 'skip' };
const codesOf = ({ errors }) => [...new Set(errors.map(({ code }) => code))];
const fail = () => {
  throw new Error('no room');
};

/** Writes each post, and at post 8 goes on to `misbehave`. */
const indexWith = (index, options, misbehave) =>
  indexPosts({ source, cursor: index.cursor, ...options }, ({ rkey }, transaction) =>
    index.write(rkey, transaction, () => rkey === '8' && misbehave(transaction)),
  );

describe.for([
  [
    'drizzle',
    (transaction, text, after, mode?) =>
      drizzle(transaction).transaction(
        async (own) => (await own.execute(sql`INSERT INTO applied (text) VALUES (${text})`), after()),
        mode,
      ),
  ],
  [
    'Kysely',
    (transaction, text, after, mode?) => {
      const builder = new Kysely({ dialect: new PostgresDialect({ pool: transaction }) }).transaction();
      return (mode ? builder.setIsolationLevel(mode.isolationLevel) : builder).execute(
        async (own) => (await own.insertInto('applied').values({ text }).execute(), after()),
      );
    },
  ],
])("a handler's own transaction with %s", ([, write]) => {
  async function run(context, put, options?) {
    const { cursor, applied } = await postgresIndex(await newDatabase(context));
    const indexer = indexPosts({ source, cursor, ...options }, ({ rkey }, transaction) =>
      put(transaction, rkey),
    );
    await indexer.run();
    return [await applied(), indexer.errors.map(({ message }) => message)];
  }

  test('is applied once, though a later handler is retried', async (context) => {
    const failOnce = vi.fn().mockImplementationOnce(fail);
    const put = (transaction, rkey) => write(transaction, rkey, () => rkey === '8' && failOnce());
    expect(await run(context, put)).toEqual([POSTS, []]);
  });

  test('rolls back only its own writes', async (context) => {
    const put = (transaction, rkey) => write(transaction, rkey, () => rkey === '8' && fail()).catch(() => {});
    expect(await run(context, put)).toEqual([ALL_BUT_8, []]);
  });

  test('may name our isolation level, and fails with another', async (context) => {
    const put = (transaction, rkey) =>
      write(transaction, rkey, () => {}, {
        isolationLevel: rkey === '8' ? 'serializable' : 'read committed',
      });
    expect(await run(context, put, skipping)).toEqual([
      ALL_BUT_8,
      [expect.stringMatching(/isolation level/i)],
    ]);
  });

  test('fails if it overlaps another, whose rollback could take its writes', async (context) => {
    const put = (transaction, rkey) =>
      Promise.allSettled((rkey === '8' ? [1, 2] : [1]).map(() => write(transaction, rkey, () => {})));
    expect(await run(context, put, skipping)).toEqual([
      ALL_BUT_8,
      [expect.stringContaining('last one was open')],
    ]);
  });
});

describe('on Postgres', () => {
  test.for([
    'COMMIT',
    'end;',
    'ROLLBACK',
    'BEGIN',
    '/* done */ COMMIT',
    'SELECT 1; COMMIT',
    'COMMIT; BEGIN',
    'COMMIT AND CHAIN',
    'ROLLBACK AND CHAIN',
    'ROLLBACK; BEGIN',
    "ROLLBACK; INSERT INTO applied (text) VALUES ('outside')",
    "PREPARE TRANSACTION 'mine'",
    'CLOSE ALL',
  ])('%s fails its handler alone, even if that catches the error and writes on', async (text, context) => {
    const index = await postgresIndex(await newDatabase(context));
    const indexer = indexWith(index, skipping, async (transaction) => {
      await transaction.query(text).catch(() => {});
      await index.write('after', transaction).catch(() => {});
    });
    await indexer.run();
    expect(await index.applied()).toEqual(ALL_BUT_8);
    expect(indexer.errors).toMatchObject([{ code: 'HandlerFailed', event: { rkey: '8' } }]);
  });

  test('a query with the wrong number of parameters is no outage', async (context) => {
    const index = await postgresIndex(await newDatabase(context));
    await indexWith(index, skipping, (transaction) => transaction.query('SELECT $1', [1, 2])).run();
    expect(await index.applied()).toEqual(ALL_BUT_8);
  });

  test('a rollback through a callback is seen too', async (context) => {
    const index = await postgresIndex(await newDatabase(context));
    const rollBack = (transaction) => new Promise((done) => transaction.query('-- no\nROLLBACK', done));
    await expect(indexWith(index, { retries: 0 }, rollBack).run()).rejects.toThrow('/8 failed: it ended the');
    expect(await index.applied()).toEqual(POSTS.slice(0, 7));
  });

  test.for([
    ['for longer than the timeout', true, 1300],
    ['for good', true, undefined],
    ['to a handler on the pool', false, 2000],
  ])(
    'a server that stops answering %s is not blamed on the handler',
    async ([, transactions, ms], context) => {
      const database = await newDatabase(context);
      const index = await postgresIndex(database);
      await index.pool.query('CREATE UNIQUE INDEX ON applied (text)');
      const relay = await startRelay(database.port);
      const pool = database.connect({ port: relay.port });
      const hang = vi
        .fn()
        .mockImplementationOnce(() => (relay.holdReplies(), ms && setTimeout(relay.release, ms)));
      const upsert = `INSERT INTO applied (text) VALUES ($1) ${transactions ? '' : 'ON CONFLICT DO NOTHING'}`;
      const options = { source, cursor: postgresCursor(pool, { transactions }), timeoutSeconds: 1 };
      const indexer = indexPosts(options, ({ rkey }, transaction) => {
        if (rkey === '8') hang();
        return (transaction ?? pool).query(upsert, [rkey]);
      });
      await indexer.run();
      expect([await index.applied(), codesOf(indexer)]).toEqual([POSTS, ['CursorStoreFailed']]);
    },
  );

  test('a table that a migration has locked is waited for', async (context) => {
    const index = await postgresIndex(await newDatabase(context));
    const migration = await index.pool.connect();
    await migration.query('BEGIN; LOCK TABLE applied');
    const indexer = indexWith(index, { timeoutSeconds: 0.3, ...skipping }, () => {});
    const { ended } = start(indexer);
    await expect.poll(() => indexer.errors.length).toBeGreaterThan(2);
    expect(indexer.status()).toMatchObject({
      isHealthy: false,
      problem: expect.stringContaining('lock timeout'),
    });
    await migration.query('COMMIT').finally(() => migration.release());
    expect([await ended, await index.applied(), codesOf(indexer)]).toEqual([
      undefined,
      POSTS,
      ['CursorStoreFailed'],
    ]);
  });

  test('a server that is not up yet is waited for, and a database that it lacks is not', async (context) => {
    const database = await newDatabase(context);
    const port = await freePort();
    const connectionString = `postgres://test:hunter2@127.0.0.1:${port}/a`;
    const waiting = indexPosts(
      { source, cursor: postgresCursor(database.connect({ connectionString })) },
      fail,
    );
    start(waiting);
    await expect.poll(() => waiting.errors.length).toBeGreaterThan(1);
    expect(waiting.status().problem).toMatch(`Postgres at 127.0.0.1:${port} failed: connect ECONNREFUSED`);

    const cursor = postgresCursor(database.connect({ database: 'missing' }));
    await expect(indexPosts({ source, cursor }, fail).run()).rejects.toThrow('"missing" does not exist');
  });

  test('a pool with no listener of its own outlives an idle client that breaks', () => {
    const pool = new pg.Pool();
    onTestFinished(() => pool.end());
    postgresCursor(pool);
    expect(() => pool.emit('error', new Error('terminated'))).not.toThrow();
  });
});

describe('on SQLite', () => {
  const swallowing = (db, text) => () => {
    try {
      db.exec(text);
    } catch {}
  };
  const ROLLS_BACK = "INSERT OR ROLLBACK INTO applied VALUES (1, 'again')";

  test.for([ROLLS_BACK, 'ROLLBACK', 'ROLLBACK; BEGIN'])(
    'a swallowed %s loses no other event',
    async (text) => {
      const index = sqliteIndex();
      const stopped = indexWith(index, {}, swallowing(index.db, text));
      await expect(stopped.run()).rejects.toThrow('/8 failed: it let the transaction roll back');
      expect([await index.applied(), stopped.status().cursor]).toEqual([POSTS.slice(0, 7), 7]);

      await indexWith(index, skipping, swallowing(index.db, text)).run();
      expect(await index.applied()).toEqual(ALL_BUT_8);
    },
  );

  test('a driver that does not tell whether it is in a transaction is no different', async () => {
    const index = sqliteIndex(':memory:', (db) => ({
      exec: (text) => db.exec(text),
      prepare: (text) => db.prepare(text),
    }));
    await indexWith(index, skipping, swallowing(index.db, ROLLS_BACK)).run();
    expect(await index.applied()).toEqual(ALL_BUT_8);
  });

  test.for(['COMMIT', 'COMMIT; BEGIN', 'COMMIT; no such statement'])(
    '%s ends the run before the cursor moves, and nothing is run again',
    async (text) => {
      const index = sqliteIndex();
      const indexer = indexWith(index, { whenFailed: 'skip' }, () => index.db.exec(text));
      await expect(indexer.run()).rejects.toThrow('it committed the transaction');
      expect(await index.applied()).toEqual(POSTS.slice(0, 8));
      expect(index.db.prepare('SELECT * FROM xrpc_cursors').all()).toEqual([]);
    },
  );

  test.for([
    ['a plain object', { message: 'query failed', cause: new Error('database or disk is full') }],
    ['its SQL', Object.assign(new Error('insert into t - database is locked'), { code: 'SQLITE_BUSY' })],
  ])('an outage that comes wrapped in %s skips no event', async ([, error]) => {
    const index = sqliteIndex();
    const fail = vi.fn().mockImplementationOnce(() => {
      throw error;
    });
    await indexWith(index, skipping, fail).run();
    expect(await index.applied()).toEqual(POSTS);
  });

  test("an error that quotes a record's text is no outage", async () => {
    const index = sqliteIndex();
    await indexWith(index, skipping, () => index.db.exec('SELECT * FROM "database is locked"')).run();
    expect(await index.applied()).toEqual(ALL_BUT_8);
  });

  test("another consumer's later cursor is no restored backup, whatever its time", async () => {
    const [index, fed] = [sqliteIndex(), createTestSource()];
    const { ended } = start(indexWith(index, { source: fed }, () => {}));
    await sendPost(fed, 'a');
    index.db.exec(`UPDATE xrpc_cursors SET position = json_set(position, '$.cursor', 4, '$.time', 1)`);
    await expect(sendPost(fed, 'b')).rejects.toThrow('another consumer');
    expect((await ended).code).toBe('CursorStoreFailed');
  });

  test("another connection's lock is waited for only once, so that requests are served meanwhile", async () => {
    const path = join(tempFolder(), 'index.sqlite');
    const index = sqliteIndex(path, (db) => (db.exec('PRAGMA busy_timeout = 10'), db));
    const other = new Database(path);
    other.exec('BEGIN IMMEDIATE');
    // A second wait would outlast the test.
    const onError = vi.fn(() => index.db.exec('PRAGMA busy_timeout = 60000'));
    const { ended } = start(indexWith(index, { onError }, () => {}));
    await expect.poll(() => onError.mock.calls.length).toBeGreaterThan(2);
    other.exec('COMMIT');
    expect([await ended, await index.applied()]).toEqual([undefined, POSTS]);
  });

  test('a full disk skips nothing, and is waited out', async () => {
    const index = sqliteIndex();
    index.db.exec('CREATE TABLE big (data BLOB); PRAGMA max_page_count = 20');
    const fill = () => index.db.exec('INSERT INTO big VALUES (zeroblob(1000000))');
    const indexer = indexWith(index, skipping, fill);
    const { ended } = start(indexer);
    await expect.poll(() => indexer.errors.length).toBeGreaterThan(1);
    expect(indexer.status()).toMatchObject({
      isHealthy: false,
      problem: expect.stringContaining('disk is full'),
    });
    index.db.exec('PRAGMA max_page_count = 10000');
    expect([await ended, await index.applied(), codesOf(indexer)]).toEqual([
      undefined,
      POSTS,
      ['CursorStoreFailed'],
    ]);
  });

  test('a full disk whose error is swallowed loses no other event', async () => {
    const index = sqliteIndex();
    index.db.exec('CREATE TABLE big (data BLOB); PRAGMA max_page_count = 20');
    const indexer = indexWith(index, {}, swallowing(index.db, 'INSERT INTO big VALUES (zeroblob(1000000))'));
    await expect(indexer.run()).rejects.toThrow('/8 failed');
    expect([await index.applied(), indexer.status().cursor]).toEqual([POSTS.slice(0, 7), 7]);
  });
});

describe('a cursor of your own', () => {
  test('that comes back empty after an outage is lost, and does not start afresh', async () => {
    const fed = createTestSource();
    const save = vi.fn(fail).mockImplementationOnce(() => {});
    const { ended } = start(indexPosts({ source: fed, cursor: { load: () => null, save } }, () => {}));
    await sendPost(fed, 'a');
    void sendPost(fed, 'b');
    expect(await ended).toMatchObject({ code: 'CursorLost', message: expect.stringContaining('is gone') });
  });
});
