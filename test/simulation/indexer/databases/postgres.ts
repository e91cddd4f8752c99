import { sql as drizzleSql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { Kysely, PostgresDialect } from 'kysely';
import pg from 'pg';
import { postgresCursor } from 'xrpc-router/ingest';

import { startProxy } from './postgres-proxy.ts';

const RolledBack = new Error('the handler rolled back');

/** Each runs `work(insert)` on the handler's second argument, in the library's own transaction if it has one. */
const ORMS = {
  none: (client, work) => work((row) => client.query('INSERT INTO applied (row) VALUES ($1)', [row])),
  drizzle: (client, work) =>
    drizzle(client).transaction((tx) =>
      work((row) => tx.execute(drizzleSql`INSERT INTO applied (row) VALUES (${row})`)),
    ),
  kysely: (client, work) =>
    new Kysely({ dialect: new PostgresDialect({ pool: client }) })
      .transaction()
      .execute((tx) => work((row) => tx.insertInto('applied').values({ row }).execute())),
};

/** Gives a function that opens a schema of its own for each seed. */
export function postgresSchemas(database) {
  const admin = database.connect({ max: 5 });
  let count = 0;

  return async function openSchema({ orm }, defer) {
    const schema = `seed_${++count}`;
    const run = (text) => admin.query(`SET LOCAL search_path = ${schema}; ${text}`);
    await run(`CREATE SCHEMA ${schema}; CREATE TABLE applied (id SERIAL, row TEXT)`);
    defer(() => run(`DROP SCHEMA ${schema} CASCADE`));

    const { port, failStore, failQuery, whileDown } = await startProxy(database.port, defer);
    const address = { host: '127.0.0.1', port, user: 'test', database: database.name };
    const pool = new pg.Pool({ ...address, options: `-c search_path=${schema}` }).on('error', () => {});
    defer(() => pool.end());

    return {
      newCursor: () => postgresCursor(pool),
      rows: async () => (await run('SELECT row FROM applied ORDER BY id'))[1].rows.map(({ row }) => row),
      async write(row, client, fault) {
        if (fault === 'rollBack') {
          const insertAndFail = (insert) => insert('rolled back').then(() => Promise.reject(RolledBack));
          await ORMS[orm](client, insertAndFail).catch(
            (error) => error === RolledBack || Promise.reject(error),
          );
        }
        await ORMS[orm](client, (insert) => insert(row));
        if (fault === 'throw') throw new Error('the handler failed once');
      },
      failStore,
      failQuery,
      backUp: () =>
        run(`
          SET TRANSACTION ISOLATION LEVEL REPEATABLE READ;
          DROP TABLE IF EXISTS old_applied, old_cursors;
          CREATE TABLE old_applied AS TABLE applied; CREATE TABLE old_cursors AS TABLE xrpc_cursors`),
      restore: () =>
        whileDown(() =>
          run(`
            TRUNCATE applied, xrpc_cursors;
            INSERT INTO applied TABLE old_applied; INSERT INTO xrpc_cursors TABLE old_cursors`),
        ),
    };
  };
}
