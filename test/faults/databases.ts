// The operator's side of each database.
import { rmSync, symlinkSync } from 'node:fs';
import { DatabaseSync } from 'node:sqlite';

import pg from 'pg';
import { afterAll } from 'vitest';

import { needsPostgres, startCluster } from '../support/postgres.ts';
import { CREATE } from './app/service.ts';

let sharedCluster;
let schemas = 0;
afterAll(async () => (await sharedCluster)?.remove());

/** Gives a cell a schema of its own, and with `isAlone` a Postgres of its own. */
export async function startPostgres(context, { isAlone }) {
  needsPostgres(context);
  const cluster = await (isAlone ? startCluster() : (sharedCluster ??= startCluster()));
  if (isAlone) context.onTestFinished(cluster.remove);
  const schema = `cell_${++schemas}`;
  const path = `postgres?options=-csearch_path=${schema}`;

  async function run(text) {
    const client = new pg.Client(cluster.urlOf(path)).on('error', () => {});
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }
  await run(`CREATE SCHEMA ${schema}; ${CREATE}`);

  return {
    path,
    port: cluster.port,
    /** ReadyForQuery. */
    handshakeEnd: 'Z\0\0\0\x05I',
    stop: cluster.kill,
    start: cluster.start,
    atomically: (text) => run(`BEGIN; LOCK posts, xrpc_cursors; ${text}; COMMIT`),

    /** As hosts do to a database that is over its quota. It applies to open sessions too. */
    async setReadOnly(isReadOnly) {
      await run(`ALTER SYSTEM SET default_transaction_read_only = ${isReadOnly}`);
      await run('SELECT pg_reload_conf()');
    },

    /** Each new post also extends a table whose file is /dev/full, so that Postgres gets ENOSPC from the kernel. */
    async setFull(isFull) {
      if (!isFull) return run('DROP TRIGGER grow ON posts');
      await run('CREATE TABLE ballast ()');
      const [{ file }] = await run(
        `SELECT current_setting('data_directory') || '/' || pg_relation_filepath('ballast') AS file`,
      );
      rmSync(file);
      symlinkSync('/dev/full', file);
      await run(`
        CREATE FUNCTION grow() RETURNS trigger LANGUAGE plpgsql
          AS 'BEGIN INSERT INTO ballast DEFAULT VALUES; RETURN NEW; END';
        CREATE TRIGGER grow BEFORE INSERT ON posts FOR EACH ROW EXECUTE FUNCTION grow()`);
    },
  };
}

/** Root ignores a file's mode, so read-only and full are set on the product's own handle. */
export function openSqlite(context, path, product) {
  let db;
  const exec = (text) => (db ??= new DatabaseSync(path, { timeout: 30_000 })).exec(text);
  context.onTestFinished(() => db?.close());
  return {
    atomically: (text) => exec(`BEGIN IMMEDIATE; ${text}; COMMIT`),
    setLocked: (isLocked) => exec(isLocked ? 'BEGIN IMMEDIATE' : 'ROLLBACK'),
    setReadOnly: (isReadOnly) => product.control('pragma', `query_only = ${isReadOnly}`),
    // SQLite raises a lower limit to the present size.
    setFull: (isFull) => product.control('pragma', `max_page_count = ${isFull ? 1 : 1e9}`),
  };
}
