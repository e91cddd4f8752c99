import { cutoffOf, type EventRange, type EventStore, type Retention } from './store.ts';

/** What node:sqlite, bun:sqlite, better-sqlite3 and libsql have in common. */
export interface SqliteDatabase {
  exec(sql: string): unknown;
  prepare(sql: string): { run(...params: never[]): unknown; all(...params: never[]): unknown };
}

const FORMAT_VERSION = 1;

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS xrpc_event_logs (log TEXT PRIMARY KEY, head INTEGER NOT NULL);
  CREATE TABLE IF NOT EXISTS xrpc_events (
    log TEXT NOT NULL, seq INTEGER NOT NULL, time INTEGER NOT NULL, data BLOB NOT NULL,
    PRIMARY KEY (log, seq)
  );`;

function transaction<T>(db: SqliteDatabase, work: () => T): T {
  db.exec('BEGIN IMMEDIATE');
  try {
    const result = work();
    db.exec('COMMIT');
    return result;
  } catch (error) {
    try {
      db.exec('ROLLBACK');
    } catch {
      // SQLite has rolled back by itself, as it does when the disk is full.
    }
    throw error;
  }
}

function setUp(db: SqliteDatabase): void {
  // A table of its own, because `user_version` belongs to whoever owns the database.
  db.exec('CREATE TABLE IF NOT EXISTS xrpc_event_format (version INTEGER NOT NULL)');
  const [row] = db.prepare('SELECT version FROM xrpc_event_format').all() as { version: number | bigint }[];
  if (row === undefined) {
    db.exec(`${SCHEMA} INSERT INTO xrpc_event_format VALUES (${FORMAT_VERSION});`);
  } else if (Number(row.version) !== FORMAT_VERSION) {
    throw new Error(
      `the events in this database have format ${row.version}, and this release reads ${FORMAT_VERSION}: upgrade xrpc-router`,
    );
  }
}

/** Keeps events in tables named `xrpc_event*`. It is as durable as the handle's own settings make a commit. */
export function sqliteEventStore(db: SqliteDatabase): EventStore {
  transaction(db, () => setUp(db));

  const command = (sql: string) => {
    const statement = db.prepare(sql);
    return (...params: unknown[]) => statement.run(...(params as never[]));
  };
  const query = <TRow>(sql: string) => {
    const statement = db.prepare(sql);
    return (...params: unknown[]) => statement.all(...(params as never[])) as TRow[];
  };

  const insert = command('INSERT INTO xrpc_events VALUES (?, ?, ?, ?)');
  const setHead = command('INSERT OR REPLACE INTO xrpc_event_logs VALUES (?, ?)');
  const removeBefore = command('DELETE FROM xrpc_events WHERE log = ? AND seq < ?');
  const selectHead = query<{ head: number }>('SELECT head FROM xrpc_event_logs WHERE log = ?');
  const selectFirstKept = query<{ seq: number }>(
    'SELECT seq FROM xrpc_events WHERE log = ? AND seq > ? AND time >= ? ORDER BY seq LIMIT 1',
  );
  const selectSizes = query<{ size: number }>(
    'SELECT length(data) AS size FROM xrpc_events WHERE log = ? AND seq > ? ORDER BY seq LIMIT ?',
  );
  const selectPage = query<{ seq: number; data: Uint8Array }>(
    'SELECT seq, data FROM xrpc_events WHERE log = ? AND seq > ? ORDER BY seq LIMIT ?',
  );

  // A handle may be set to give bigints.
  const headOf = (log: string) => Number(selectHead(log)[0]?.head ?? 0);
  const rangeOf = (log: string, retain: Retention): EventRange => {
    const head = headOf(log);
    return {
      head,
      oldest: Number(
        selectFirstKept(log, Math.max(0, head - retain.events), cutoffOf(retain))[0]?.seq ?? head + 1,
      ),
    };
  };

  const append = async (log: string, events: readonly Uint8Array[], retain: Retention): Promise<EventRange> =>
    transaction(db, () => {
      const time = Date.now();
      let head = headOf(log);
      for (const data of events) insert(log, ++head, time, data);
      setHead(log, head);

      const range = rangeOf(log, retain);
      removeBefore(log, range.oldest);
      return range;
    });

  return {
    append,
    async trim(log, retain) {
      // Every subscriber asks, so the write lock is taken only if something is due.
      const range = rangeOf(log, retain);
      const isDue = Number(selectFirstKept(log, 0, 0)[0]?.seq) < range.oldest;
      return isDue ? append(log, [], retain) : range;
    },
    async read(log, after, { limit, bytes }) {
      const last = selectSizes(log, after, limit).findIndex(({ size }) => (bytes -= Number(size)) <= 0);
      // libsql gives an ArrayBuffer.
      return selectPage(log, after, last === -1 ? limit : last + 1).map(({ seq, data }) => ({
        seq: Number(seq),
        data: new Uint8Array(data),
      }));
    },
  };
}
