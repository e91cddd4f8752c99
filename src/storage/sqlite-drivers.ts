// How each SQLite driver runs a statement and a transaction, behind one interface.

/** What node:sqlite, bun:sqlite, better-sqlite3 and libsql have in common. */
export interface SqliteDatabase {
  exec(sql: string): unknown;
  prepare(sql: string): { run(...params: never[]): unknown; all(...params: never[]): unknown };
}

/** The part of a SQLite-backed Durable Object's `ctx.storage` that this package uses. */
export interface DurableObjectSqlStorage {
  readonly sql: { exec(query: string, ...bindings: never[]): { toArray(): unknown[] } };
  transactionSync<T>(work: () => T): T;
}

/** An open database of node:sqlite, bun:sqlite, better-sqlite3 or libsql, or a Durable Object's `ctx.storage`. */
export type SqliteHandle = SqliteDatabase | DurableObjectSqlStorage;

export interface Statement {
  run(values: unknown[]): void;
  all(values: unknown[]): unknown[];
}

/** What the stores need of a driver's transactions, beyond what users get. */
export interface Transactions {
  /** True if a commit blocks the event loop until it is on disk. A Durable Object commits in the background. */
  readonly commitsBlock: boolean;
  /**
   * Commits what `work` writes, or none of it if `work` throws. It fails inside a transaction of the user's, whose
   * rollback would undo what a store has acknowledged. Only a Durable Object cannot tell, and nests it.
   */
  transaction<T>(work: () => T): T;
  /** As `transaction`, but throws at once where it would have to wait for another connection's lock. */
  transactionIfFree<T>(work: () => T): T;
  /** As `transaction`, but inside another transaction it is a savepoint. */
  transactionOrSavepoint<T>(work: () => T): T;
  /**
   * As `transaction`, but the savepoint `name` begins it, so that the commit fails with "no such savepoint" if `work` has
   * put another transaction in its place. None may be open. `table` is any table, for a write that takes the lock.
   */
  namedTransaction?<T>(name: string, table: string, work: () => T): T;
  /** Returns `undefined` if the driver does not tell. Absent for a Durable Object, whose SQL cannot begin or commit. */
  isInTransaction?(): boolean | undefined;
}

export interface Driver extends Transactions {
  exec(sql: string): void;
  prepare(sql: string): Statement;
}

const COMMIT = { keep: 'COMMIT', undo: 'ROLLBACK' };
const RELEASE = { keep: 'RELEASE xrpc_nested', undo: 'ROLLBACK TO xrpc_nested; RELEASE xrpc_nested' };

function prepareOn(db: SqliteDatabase, sql: string): Statement {
  const statement: { reader?: boolean } & Record<'run' | 'all', (...params: never[]) => unknown> =
    db.prepare(sql);
  // Whether the statement returns rows. node:sqlite does not say, and has none of the quirks below.
  const { reader } = statement;
  function call(method: 'run' | 'all', values: unknown[]): unknown {
    // In libsql, a statement outlives `close`.
    if ((db as { open?: unknown }).open === false) throw new TypeError('The database connection is not open');
    // libsql reads a lone null or blob as a set of named parameters, unless it comes in an array.
    return reader === undefined
      ? statement[method](...(values as never[]))
      : statement[method](values as never);
  }
  return {
    // libsql's `run` stops at the first row, and the unfinished statement then blocks every commit.
    run: (values) => void call(reader ? 'all' : 'run', values),
    all(values) {
      if (reader !== false) return call('all', values) as unknown[];
      // better-sqlite3 refuses `all` for a statement that returns no rows.
      call('run', values);
      return [];
    },
  };
}

function databaseDriver(db: SqliteDatabase): Driver {
  function isInTransaction(): boolean | undefined {
    const flags = db as { open?: unknown; inTransaction?: boolean; isTransaction?: boolean };
    // libsql aborts the process if it is asked about a closed database.
    return flags.open === false ? false : (flags.isTransaction ?? flags.inTransaction);
  }

  function runAndEnd<T>(work: () => T, { keep, undo }: typeof COMMIT): T {
    try {
      const result = work();
      db.exec(keep);
      return result;
    } catch (error) {
      try {
        db.exec(undo);
      } catch {
        // SQLite has rolled back by itself, as it does when the disk is full.
      }
      throw error;
    }
  }

  function transaction<T>(work: () => T): T {
    db.exec('BEGIN IMMEDIATE');
    return runAndEnd(work, COMMIT);
  }

  /** Returns false if a transaction is open already. */
  function tryBegin(): boolean {
    if (isInTransaction()) return false;
    try {
      db.exec('BEGIN IMMEDIATE');
      return true;
    } catch (error) {
      // Early versions of node:sqlite have no flag, so this error is the only sign.
      if (String(error).includes('within a transaction')) return false;
      throw error;
    }
  }

  return {
    commitsBlock: true,
    exec: (sql) => void db.exec(sql),
    prepare: (sql) => prepareOn(db, sql),
    isInTransaction,
    transaction,
    namedTransaction(name, table, work) {
      db.exec(`SAVEPOINT ${name}`);
      const lockAndWork = () => (db.exec(`DELETE FROM ${table} WHERE 0`), work());
      return runAndEnd(lockAndWork, { ...COMMIT, keep: `RELEASE ${name}` });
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
    transactionOrSavepoint(work) {
      if (tryBegin()) return runAndEnd(work, COMMIT);
      db.exec('SAVEPOINT xrpc_nested');
      return runAndEnd(work, RELEASE);
    },
  };
}

/** A Durable Object refuses BEGIN, prepares statements by itself, and is its database's only connection. */
function durableObjectDriver(storage: DurableObjectSqlStorage): Driver {
  const transaction = <T>(work: () => T) => storage.transactionSync(work);
  function prepare(sql: string): Statement {
    const all = (values: unknown[]) => storage.sql.exec(sql, ...(values as never[])).toArray();
    return { run: all, all };
  }
  return {
    commitsBlock: false,
    exec: (sql) => void prepare(sql).run([]),
    prepare,
    transaction,
    transactionIfFree: transaction,
    transactionOrSavepoint: transaction,
  };
}

function isDurableObjectStorage(db: unknown): db is DurableObjectSqlStorage {
  return typeof (db as Partial<DurableObjectSqlStorage> | undefined)?.transactionSync === 'function';
}

export function isSqliteHandle(db: unknown): db is SqliteHandle {
  return (
    isDurableObjectStorage(db) || typeof (db as Partial<SqliteDatabase> | undefined)?.prepare === 'function'
  );
}

export function driverFor(db: SqliteHandle): Driver {
  if (!isSqliteHandle(db)) {
    throw new TypeError(
      'expected an open database of node:sqlite, bun:sqlite, better-sqlite3 or libsql, or the ctx.storage of a Durable Object whose class is in new_sqlite_classes',
    );
  }
  return isDurableObjectStorage(db) ? durableObjectDriver(db) : databaseDriver(db);
}
