import { builtFrom, causesOf, checkOptionNames, messageOf } from '../../base/index.ts';
import type { SqliteHandle } from '../../storage/index.ts';
import { openSqliteFormat, type StoreConnection, storeConnection } from '../../storage/internal.ts';
import {
  cursorMoved,
  type CursorOptions,
  type CursorSession,
  type DatabaseCursor,
  FORMAT,
  TransactionEnded,
  type Transactions,
} from './store.ts';

// Drivers agree on SQLite's messages, but not on codes. Only a whole message counts, since others can quote a record.
const OUTAGE =
  /^(SQLITE_\w+: )?(database is locked|database or disk is full|attempt to write a readonly database|disk I\/O error|unable to open database file)(: SQLITE_.*)?$/;
/** For a library such as knex, which puts the SQL before the message. node:sqlite keeps the message in `errstr`. */
const OUTAGE_CODE = /^SQLITE_(BUSY|FULL|READONLY|IOERR|CANTOPEN)/;
const SAVEPOINT = 'xrpc_batch';
/** Foreign keys are the only constraints that SQLite can defer. */
const DEFERRED_VIOLATION = /FOREIGN KEY constraint failed/;

function isOutage(error: unknown): boolean {
  const { code, errstr = messageOf(error) } = (error ?? {}) as { code?: unknown; errstr?: string };
  return OUTAGE.test(errstr) || OUTAGE_CODE.test(String(code));
}

class SqliteSession implements CursorSession<undefined> {
  saved: string | undefined;
  readonly transactions: Transactions<undefined> = {
    isSynchronous: true,
    commit: async (work) => this.#commitHandlers(() => work(undefined) as string | undefined),
    checkHandler: () => {
      if (!(this.#sqlite.isInTransaction?.() ?? this.#hasSentinel())) throw new TransactionEnded();
    },
    isCausedByWrites: (error) =>
      error instanceof TransactionEnded || DEFERRED_VIOLATION.test(messageOf(error)),
  };

  readonly #sqlite: StoreConnection;
  readonly #name: string;
  /** The name of a row that is there only inside our transaction, unless a handler commits it. */
  readonly #sentinel: string;

  constructor(sqlite: StoreConnection, name: string) {
    this.#sqlite = sqlite;
    this.#name = name;
    this.#sentinel = `${name} (transaction ${crypto.randomUUID()})`;
    this.saved = this.#load(name);
  }

  async save(cursor: string): Promise<void> {
    this.saved = this.#sqlite.transaction(() => this.#advance(() => cursor));
  }

  async findOutage(error: unknown): Promise<unknown> {
    return causesOf(error).find(isOutage);
  }

  close(): void {}

  /** Runs `work` if the cursor is still ours, and stores the cursor that it returns. */
  #advance(work: () => string | undefined): string | undefined {
    const found = this.#load(this.#name);
    if (found !== this.saved) throw cursorMoved(this.#name, this.saved, found);
    const cursor = work();
    if (cursor !== undefined) this.#store(this.#name, cursor);
    return cursor ?? this.saved;
  }

  /**
   * Handlers share the handle, so nothing keeps them from ending the transaction. A savepoint that has gone shows that
   * one did, and the sentinel shows whether it committed.
   */
  #commitHandlers(runHandlers: () => string | undefined): void {
    const sqlite = this.#sqlite;
    const withSentinel = (work: typeof runHandlers) => () => {
      this.#store(this.#sentinel, '');
      const saved = this.#advance(work);
      this.#deleteSentinel();
      return saved;
    };
    try {
      // A savepoint within a transaction copies each page that changes, so where it can, it begins the transaction.
      this.saved =
        sqlite.isInTransaction?.() === false
          ? sqlite.namedTransaction!(SAVEPOINT, 'xrpc_cursors', withSentinel(runHandlers))
          : sqlite.transaction(withSentinel(() => this.#inSavepoint(runHandlers)));
    } catch (error) {
      if (isOutage(error)) throw error;
      if (this.#hasSentinel()) {
        this.#deleteSentinel();
        throw new TransactionEnded({ wasCommitted: true });
      }
      throw messageOf(error).includes(`no such savepoint: ${SAVEPOINT}`) ? new TransactionEnded() : error;
    }
  }

  #inSavepoint<T>(work: () => T): T {
    // A Durable Object refuses savepoints, but COMMIT and BEGIN as well.
    if (!this.#sqlite.namedTransaction) return work();
    this.#sqlite.run(`SAVEPOINT ${SAVEPOINT}`);
    const result = work();
    this.#sqlite.run(`RELEASE ${SAVEPOINT}`);
    return result;
  }

  #hasSentinel(): boolean {
    return this.#load(this.#sentinel) !== undefined;
  }

  #deleteSentinel(): void {
    this.#sqlite.run('DELETE FROM xrpc_cursors WHERE name = ?', this.#sentinel);
  }

  #load(name: string): string | undefined {
    const rows = this.#sqlite.all<{ position: string }>(
      'SELECT position FROM xrpc_cursors WHERE name = ?',
      name,
    );
    return rows[0]?.position;
  }

  #store(name: string, position: string): void {
    this.#sqlite.run('INSERT OR REPLACE INTO xrpc_cursors VALUES (?, ?)', name, position);
  }
}

/**
 * Keeps the cursor in SQLite: a handle, or a Durable Object's `ctx.storage`. Synchronous handlers that write through
 * the same handle commit together with it, so each event is applied exactly once.
 */
export function sqliteCursor(db: SqliteHandle, options: CursorOptions = {}): DatabaseCursor {
  checkOptionNames(
    'sqliteCursor',
    options,
    ['name'],
    {},
    { warnOf: { timeoutSeconds: 'on the Indexer, or on follow' } },
  );
  const sqlite = storeConnection(db);
  openSqliteFormat(sqlite, FORMAT);

  return builtFrom(
    { name: options.name },
    {
      passesTransaction: false,
      label: 'SQLite',
      isOutage,
      async open(context) {
        // Waiting for a lock blocks the event loop, and so all requests. After a failure, the lock is only tried.
        if (context.isRetry) sqlite.transactionIfFree(() => {});
        return new SqliteSession(sqlite, options.name ?? context.name);
      },
    },
  );
}
