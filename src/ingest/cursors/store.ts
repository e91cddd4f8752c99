import { messageOf, type Promisable } from '../../base/index.ts';
import type { Format } from '../../storage/internal.ts';
import { IngestError } from '../error.ts';
import { isEarlier } from '../position.ts';

/** A place of your own for the cursor, which is a text. Delivery is then at least once. */
export interface SimpleCursor {
  load(): Promisable<string | null | undefined>;
  save(cursor: string): unknown;
}

/**
 * What `sqliteCursor` and `postgresCursor` give. Handlers get a `TTransaction` as their second argument.
 *
 * Only this package calls or implements its members, and they may change in any release. Users implement `SimpleCursor`.
 */
export interface DatabaseCursor<TTransaction = undefined> {
  /** @internal Whether handlers get the transaction as their second argument. */
  readonly passesTransaction: boolean;
  /** @internal Names the store in messages. */
  readonly label?: string;
  /** @internal Whether `open` failed because the store is down, and not because it is set up wrong. */
  isOutage?(error: unknown): boolean;
  /** @internal Gives nothing if `signal` aborts first. */
  open(context: CursorContext): Promise<CursorSession<TTransaction> | undefined>;
}

export interface CursorContext {
  /** For a cursor that the user has not named. */
  readonly name: string;
  readonly timeoutSeconds: number;
  readonly signal: AbortSignal;
  /** True if the last session ended in a failure of the store. */
  readonly isRetry: boolean;
  /** Another instance holds the cursor, and this one waits for it. */
  onStandby(): void;
  /** The session has broken while nothing was being saved. */
  onLost(error: unknown): void;
}

export interface CursorSession<TTransaction> {
  readonly saved: string | undefined;
  save(cursor: string): Promise<void>;
  readonly transactions?: Transactions<TTransaction> | undefined;
  /** Called when a handler has thrown `error`. Gives the store's own error, if the store is to blame. */
  findOutage?(error: unknown): Promise<unknown>;
  /** Called when a handler has timed out. Says whether a query was unanswered, and rejects if it stays so. */
  awaitLateAnswer?(): Promise<boolean>;
  close(): void;
}

export interface Transactions<TTransaction> {
  /** If so, `work` must not return a promise. */
  readonly isSynchronous: boolean;
  /** Commits what `work` writes together with the cursor that it returns, or neither. */
  commit(work: (transaction: TTransaction) => Promisable<string | undefined>): Promise<void>;
  /** Called after each handler. Fails if the handler has spoiled the transaction without throwing. */
  checkHandler(): Promisable<void>;
  /** Whether a failure that came after `work` had returned is due to what `work` wrote. */
  isCausedByWrites(error: unknown): boolean;
}

export interface CursorOptions {
  /** Tells consumers that share a database apart. Default: `indexer`, or for `follow` the subscription's NSID. */
  name?: string | undefined;
}

/** The same in SQLite and Postgres. */
export const FORMAT: Format = {
  table: 'xrpc_cursor_format',
  holds: 'cursors',
  versions: [1],
  schema: 'CREATE TABLE xrpc_cursors (name TEXT PRIMARY KEY, position TEXT NOT NULL);',
};

/** A failure of the store, after which the run starts over from the saved cursor. */
export class StoreFailure extends IngestError {
  constructor(cause: unknown) {
    super('CursorStoreFailed', messageOf(cause), { cause });
  }
}

export function storeFailure(error: unknown): IngestError {
  return error instanceof IngestError ? error : new StoreFailure(error);
}

/**
 * The store holds another cursor than the one that this session saved. An earlier one comes from a restored backup, and
 * fits the restored tables. Any other ends the run, since going on from it would pass over events.
 */
export function cursorMoved(name: string, saved: string | undefined, found: string | undefined): IngestError {
  if (saved !== undefined && found !== undefined && isEarlier(found, saved)) {
    return new StoreFailure(
      new Error(`the cursor "${name}" has gone back, as after a restore from a backup`),
    );
  }
  return new IngestError(
    'CursorStoreFailed',
    found === undefined
      ? `the cursor "${name}" was deleted while in use: set startAt to say where to go on, and start again`
      : `another consumer has moved the cursor "${name}": give each a name of its own`,
  );
}

/** A handler has ended a SQLite transaction. What it wrote after that cannot be undone, so it is not retried. */
export class TransactionEnded extends Error {
  /** If so, the writes of earlier handlers are in the database, and the cursor is not. */
  readonly wasCommitted: boolean;

  constructor({ wasCommitted = false }: { wasCommitted?: boolean } = {}) {
    super(
      wasCommitted
        ? 'it committed the transaction, so events after the saved cursor are applied, and will be again: use a savepoint'
        : 'it let the transaction roll back, and did not throw: do not catch the error of an OR ROLLBACK or of a full disk',
    );
    this.wasCommitted = wasCommitted;
  }
}
