import { postgresCursor, sqliteCursor } from 'xrpc-router/ingest';

import { COUNT, CREATE, SELECT } from './service.ts';

const UPSERT = 'INSERT INTO posts VALUES ($1, 1, $2) ON CONFLICT (id) DO NOTHING';

export const stores = {
  async sqlite({ path }) {
    const driver = await import(globalThis.Bun ? 'bun:sqlite' : 'node:sqlite');
    const db = new (driver.DatabaseSync ?? driver.Database)(path);
    db.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA busy_timeout = 20; ${CREATE}`);
    const [count, select] = [db.prepare(COUNT.replaceAll(/\$\d/g, '?')), db.prepare(SELECT)];
    return {
      db,
      cursor: sqliteCursor(db),
      write: (id, text) => count.run(id, text),
      read: () => select.all(),
    };
  },

  async postgres({ url, transactions }) {
    const { Pool } = await import('pg');
    const pool = new Pool({ connectionString: url }).on('error', () => {});
    return {
      cursor: postgresCursor(pool, { transactions }),
      write: (id, text, transaction) =>
        transactions ? transaction.query(COUNT, [id, text]) : pool.query(UPSERT, [id, text]),
      read: async () => (await pool.query(SELECT)).rows,
    };
  },
};
