import { checkVersion, creationSql, type Format } from './format.ts';

/** What node:sqlite, bun:sqlite, better-sqlite3 and libsql have in common. */
export interface SqliteDatabase {
  exec(sql: string): unknown;
  prepare(sql: string): { run(...params: never[]): unknown; all(...params: never[]): unknown };
}

/**
 * A SQLite handle or a Durable Object's storage. Drivers differ in what they give back: an integer may be a bigint,
 * and a blob an `ArrayBuffer`.
 */
export interface SqliteConnection {
  /** Runs any number of statements, with no parameters. */
  exec(sql: string): void;
  /** `sql` is prepared once and kept, so it must be a constant. */
  run(sql: string, ...params: unknown[]): void;
  all<TRow>(sql: string, ...params: unknown[]): TRow[];
  /** Commits what `work` writes, or none of it if `work` throws. `work` must not await. */
  transaction<T>(work: () => T): T;
  /** As `transaction`, but throws at once where it would have to wait for another connection's lock. */
  transactionIfFree<T>(work: () => T): T;
  /** Gives nothing where the driver does not tell. A Durable Object, whose SQL cannot begin or commit, lacks it. */
  isInTransaction?(): boolean | undefined;
}

export function isSqliteDatabase(db: unknown): db is SqliteDatabase {
  return typeof (db as Partial<SqliteDatabase> | undefined)?.prepare === 'function';
}

export function sqliteConnection(db: SqliteDatabase): SqliteConnection {
  if (!isSqliteDatabase(db)) {
    throw new TypeError('expected an open database of node:sqlite, bun:sqlite, better-sqlite3 or libsql');
  }
  const statements = new Map<string, ReturnType<SqliteDatabase['prepare']>>();
  const prepared = (sql: string) => statements.get(sql) ?? statements.set(sql, db.prepare(sql)).get(sql)!;

  function transaction<T>(work: () => T): T {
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

  return {
    exec: (sql) => void db.exec(sql),
    run: (sql, ...params) => void prepared(sql).run(...(params as never[])),
    all: (sql, ...params) => prepared(sql).all(...(params as never[])) as never[],
    transaction,
    isInTransaction() {
      const flags = db as { inTransaction?: boolean; isTransaction?: boolean };
      return flags.isTransaction ?? flags.inTransaction;
    },
    transactionIfFree(work) {
      const [setting] = db.prepare('PRAGMA busy_timeout').all() as { timeout: number | bigint }[];
      db.exec('PRAGMA busy_timeout = 0');
      try {
        return transaction(work);
      } finally {
        db.exec(`PRAGMA busy_timeout = ${setting!.timeout}`);
      }
    },
  };
}

/** Creates a format's tables, or checks their version. It takes the write lock only to create them. */
export function openSqliteFormat(sqlite: SqliteConnection, format: Format): void {
  const exists = () => sqlite.all('SELECT 1 FROM sqlite_master WHERE name = ?', format.table).length > 0;
  if (!exists()) sqlite.transaction(() => exists() || sqlite.exec(creationSql(format)));
  checkVersion(format, sqliteVersionOf(sqlite, format));
}

export function sqliteVersionOf(sqlite: SqliteConnection, { table }: Format): number {
  return Number(sqlite.all<{ version: unknown }>(`SELECT version FROM ${table}`)[0]?.version);
}
