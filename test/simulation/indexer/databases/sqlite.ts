import Database from 'libsql';
import { sqliteCursor } from 'xrpc-router/ingest';

import { countdown } from '../../countdown.ts';

export function openSqlite(_setup, defer) {
  const db = new Database(':memory:');
  defer(() => db.close());
  const exec = db.exec.bind(db);
  exec(`
    CREATE TABLE applied (id INTEGER PRIMARY KEY, row TEXT);
    CREATE TABLE taken (id INTEGER PRIMARY KEY);
    INSERT INTO taken VALUES (1)`);
  const insert = db.prepare('INSERT INTO applied (row) VALUES (?)');
  const select = db.prepare('SELECT row FROM applied ORDER BY id').pluck();

  const commits = countdown();
  db.exec = (sql) => {
    const fault = sql === 'COMMIT' && commits.tick();
    if (fault !== 'loseCommit') exec(sql);
    if (fault) throw new Error('disk I/O error');
  };

  return {
    newCursor: () => sqliteCursor(db),
    rows: async () => select.all(),
    write(row, _transaction, fault) {
      insert.run(row);
      if (fault === 'throw') throw new Error('the handler failed once');
      try {
        if (fault === 'swallowRollback') exec('INSERT OR ROLLBACK INTO taken VALUES (1)');
      } catch {
        // The handler hides that SQLite has rolled back the whole transaction.
      }
    },
    failStore: commits.set,
    backUp: () =>
      exec(`
        DROP TABLE IF EXISTS old_applied; CREATE TABLE old_applied AS SELECT * FROM applied;
        DROP TABLE IF EXISTS old_cursors; CREATE TABLE old_cursors AS SELECT * FROM xrpc_cursors`),
    restore: () =>
      exec(`
        DELETE FROM applied; INSERT INTO applied SELECT * FROM old_applied;
        DELETE FROM xrpc_cursors; INSERT INTO xrpc_cursors SELECT * FROM old_cursors`),
  };
}
