import { isAsyncFunction, isPromise, Lru } from '../base/index.ts';
import { checkVersion, creationSql, type Format } from './format.ts';
import { driverFor, type SqliteHandle, type Statement, type Transactions } from './sqlite-drivers.ts';
import { fromRow, type SqliteValue, toParameter } from './sqlite-values.ts';

/**
 * Runs SQL in the same way on every driver. `run`, `get` and `all` take one statement, and a value for each `?` in it.
 * In a row, an integer is a number and a blob is a `Uint8Array`. `TRow` is not checked.
 */
export interface SqliteConnection {
  /** Runs a statement for its effect. */
  run(sql: string, ...params: SqliteValue[]): void;
  /** The first row, if there is one. The whole statement runs, so add `LIMIT 1` if many rows can match. */
  get<TRow = Record<string, unknown>>(sql: string, ...params: SqliteValue[]): TRow | undefined;
  /** Every row. */
  all<TRow = Record<string, unknown>>(sql: string, ...params: SqliteValue[]): TRow[];
  /** Runs any number of statements, with no parameters. */
  exec(sql: string): void;
  /**
   * Commits what `work` writes, or none of it if `work` throws. Inside another transaction, such as an indexer's, the
   * writes commit with that transaction. `work` must be synchronous: an async function throws a `TypeError`.
   */
  transaction<T>(work: () => T extends PromiseLike<unknown> ? never : T): T;
}

/** The connection as this package's stores see it. */
export interface StoreConnection extends Omit<SqliteConnection, 'transaction'>, Transactions {}

/** Bounds the memory of a program that builds its SQL from values. */
const MAX_STATEMENTS = 256;
const QUOTES_AND_COMMENTS = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--.*|\/\*[^]*?\*\//g;

/** Also refuses a second statement, which most drivers would skip, and a named parameter, which libsql would leave null. */
function countPlaceholders(sql: string): number {
  const code = sql.replace(QUOTES_AND_COMMENTS, ' ');
  if (/;\s*[^\s;]/.test(code)) {
    throw new TypeError(`run, get and all take one statement: use exec for ${sql}`);
  }
  if (/(?<![\w$])[:@$]\w|\?\d/.test(code)) throw new TypeError(`write a plain ? for each value: ${sql}`);
  return code.split('?').length - 1;
}

export function storeConnection(db: SqliteHandle): StoreConnection {
  const { prepare, ...driver } = driverFor(db);
  const statements = new Lru<{ statement: Statement; placeholders: number }>(MAX_STATEMENTS);

  function statementFor(sql: string, params: readonly unknown[]): Statement {
    let cached = statements.get(sql);
    if (cached === undefined) {
      cached = { placeholders: countPlaceholders(sql), statement: prepare(sql) };
      statements.set(sql, cached);
    }
    // For a missing value, node:sqlite would use null, and libsql the value from the statement's previous call.
    if (params.length !== cached.placeholders) {
      throw new TypeError(
        `expected ${cached.placeholders} values, one for each ?, but got ${params.length}: ${sql}`,
      );
    }
    return cached.statement;
  }

  const rowsOf = (sql: string, params: unknown[]) => statementFor(sql, params).all(params.map(toParameter));
  return {
    ...driver,
    run: (sql, ...params) => void statementFor(sql, params).run(params.map(toParameter)),
    all: (sql, ...params) => rowsOf(sql, params).map(fromRow<never>),
    get(sql, ...params) {
      // Not the driver's own `get`: libsql's adds a `_metadata` column, and leaves the table locked.
      const [row] = rowsOf(sql, params);
      return row === undefined ? undefined : fromRow<never>(row);
    },
  };
}

/** Throws if `work` is asynchronous, since whatever it wrote after an `await` would be outside the transaction. */
function runSynchronously<T>(work: () => T): T {
  // An async function is not even started. Any other function shows what it is only by its result.
  if (!isAsyncFunction(work)) {
    const result = work();
    if (!isPromise(result)) return result;
    // The caller gets the error below, so a later rejection must not end the process as well.
    result.then(undefined, () => {});
  }
  throw new TypeError('transaction takes a synchronous function: await what it needs before you call it');
}

/**
 * Wraps a SQLite database, so that the same code runs on every driver and in a Durable Object. Statements are prepared
 * on first use and cached. You still own `db`: set its pragmas, and close it.
 *
 * @example
 * const sql = openSqlite(db);
 * sql.exec('CREATE TABLE IF NOT EXISTS posts (uri TEXT PRIMARY KEY, time INTEGER)');
 * sql.run('INSERT INTO posts VALUES (?, ?)', uri, Date.now());
 * const rows = sql.all<{ uri: string }>('SELECT uri FROM posts LIMIT ?', 30);
 */
export function openSqlite(db: SqliteHandle): SqliteConnection {
  const sqlite = storeConnection(db);
  let depth = 0;

  /** If `work` has caught an error on which SQLite rolled back, each later statement would commit by itself. */
  function checked(): StoreConnection {
    if (depth === 0 || sqlite.isInTransaction?.() !== false) return sqlite;
    throw new Error('the transaction has ended: do not catch the error of an OR ROLLBACK or of a full disk');
  }

  return {
    run: (sql, ...params) => checked().run(sql, ...params),
    get: (sql, ...params) => checked().get(sql, ...params),
    all: (sql, ...params) => checked().all(sql, ...params),
    exec: (sql) => checked().exec(sql),
    transaction: (work) =>
      checked().transactionOrSavepoint(() => {
        depth++;
        try {
          const result = runSynchronously(work);
          checked();
          return result;
        } finally {
          depth--;
        }
      }),
  };
}

/** Creates a format's tables, or checks their version. It takes the write lock only to create them. */
export function openSqliteFormat(sqlite: StoreConnection, format: Format): void {
  const exists = () => sqlite.get('SELECT 1 FROM sqlite_master WHERE name = ?', format.table) !== undefined;
  if (!exists()) sqlite.transaction(() => exists() || sqlite.exec(creationSql(format)));
  checkVersion(format, sqliteVersionOf(sqlite, format));
}

export function sqliteVersionOf(sqlite: StoreConnection, { table }: Format): number {
  return Number(sqlite.get(`SELECT version FROM ${table}`)?.version);
}
