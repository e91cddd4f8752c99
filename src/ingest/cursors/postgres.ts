import { builtFrom, checkOptionNames, deadlineIn, readChoice } from '../../base/index.ts';
import {
  isPostgresOutage,
  type PostgresClient,
  PostgresDatabase,
  type PostgresPool,
} from '../../storage/internal.ts';
import { PostgresSession } from './postgres-session.ts';
import { type CursorOptions, type DatabaseCursor, FORMAT } from './store.ts';

export interface PostgresCursorOptions extends CursorOptions {
  /** With `false`, handlers get no transaction and may run concurrently, and delivery is at least once. Default: true. */
  transactions?: boolean | undefined;
}

/** The type of a pool's clients. The first form is that of `pg`, whose `connect` also takes a callback. */
type ClientOf<TPool> = TPool extends { connect(): Promise<infer TClient>; connect(callback: never): void }
  ? TClient
  : PostgresClient;

/**
 * What handlers get from `postgresCursor`: one of the pool's clients, inside the transaction. It is also a pool of that
 * one client, so both `drizzle(transaction)` and Kysely's `new PostgresDialect({ pool: transaction })` take it.
 */
export type PostgresTransaction<TPool = PostgresPool> = {
  connect(): Promise<ClientOf<TPool>>;
  end(): Promise<void>;
  readonly options: object;
} & ClientOf<TPool>;

/** Names the server, and leaves out the rest of a connection string, which may hold a password. */
function labelOf(pool: PostgresPool): string {
  const { options = {} } = pool as { options?: { connectionString?: string; host?: string; port?: number } };
  const { connectionString = '', host, port = 5432 } = options;
  const server = URL.canParse(connectionString) ? new URL(connectionString).host : host && `${host}:${port}`;
  return server ? `Postgres at ${server}` : 'Postgres';
}

/**
 * Keeps the cursor in Postgres. Handlers get a client inside the transaction that saves it, so what they write through
 * that client is applied exactly once. One instance runs at a time, and the others stand by.
 *
 * It keeps one of the pool's connections, which must be a session of its own: not a pooler's in transaction mode.
 *
 * @example
 * new Indexer({ source, cursor: postgresCursor(pool) }).addCollection(AppBskyFeedLike, {
 *   put: ({ uri }, transaction) => transaction.query('INSERT INTO likes VALUES ($1)', [uri]),
 * });
 */
export function postgresCursor<TPool extends PostgresPool>(
  pool: TPool,
  options: PostgresCursorOptions & { transactions: false },
): DatabaseCursor;
export function postgresCursor<TPool extends PostgresPool>(
  pool: TPool,
  options?: PostgresCursorOptions,
): DatabaseCursor<PostgresTransaction<TPool>>;
export function postgresCursor(
  pool: PostgresPool,
  options: PostgresCursorOptions = {},
): DatabaseCursor<unknown> {
  checkOptionNames(
    'postgresCursor',
    options,
    ['name', 'transactions'],
    {},
    { warnOf: { timeoutSeconds: 'on the Indexer, or on follow' } },
  );
  const { name } = options;
  const transactions = readChoice('transactions', options.transactions, [true, false]);
  const db = new PostgresDatabase(pool, FORMAT);

  return builtFrom(
    { name },
    {
      passesTransaction: transactions,
      label: labelOf(pool),
      isOutage: isPostgresOutage,
      async open(context) {
        const client = await db.takeClient(deadlineIn(context.timeoutSeconds));
        const session = new PostgresSession(client, { ...context, name: name ?? context.name }, transactions);
        let isOurs = false;
        try {
          isOurs = await session.takeOver();
          return isOurs ? session : undefined;
        } finally {
          if (!isOurs) session.close();
        }
      },
    },
  );
}
