import { builtFrom, type Deadline, deadlineIn } from '../base/index.ts';
import {
  asBuffer,
  listenToPostgres,
  type PostgresClient,
  PostgresDatabase,
  type PostgresPool,
  postgresTimeout,
  sqlStateOf,
} from '../storage/internal.ts';
import { APPEND, CHANNEL, CREATE_LOG, FORMAT, RANGE, READ, REMOVE } from './postgres-queries.ts';
import {
  checkStoreOptions,
  cutoffOf,
  type EventRange,
  type EventStore,
  keepsAll,
  type Retention,
  type StoredEvent,
} from './store.ts';

export interface PostgresEventStoreOptions {
  /** Wakes subscribers with LISTEN. Turn it off behind a pooler in transaction mode: they then poll. Default: true. */
  listen?: boolean | undefined;
}

const SERIALIZATION_FAILURE = '40001';
const DISK_FULL = '53100';
const NO_TRANSACTION = '25P01';

/** The most events that one call removes, so that a shorter retention does not hold an append up for long. */
const MAX_REMOVED = 100_000;

/** For work in the background, and for a caller that is not an `EventLog`. */
const defaultDeadline = () => deadlineIn(10);
const ignore = () => {};

type Row<TColumn extends string> = Record<TColumn, string | null>;

async function insert(
  client: PostgresClient,
  log: string,
  events: readonly Uint8Array[],
  after: number,
  deadline: Deadline,
): Promise<EventRange> {
  const send = async () => {
    const values = [log, events.map(asBuffer), after, Date.now(), postgresTimeout(deadline)];
    return (await client.query(APPEND, values)).rows[0] as Row<'before' | 'head' | 'oldest'>;
  };
  let row = await send();
  if (row.head === null) {
    await client.query(CREATE_LOG, [log, postgresTimeout(deadline)]);
    row = await send();
  }
  const before = Number(row.before);
  return {
    oldest: Number(row.oldest ?? Math.max(before, after) + 1),
    head: Number(row.head),
    skippedFrom: after > before ? before : undefined,
  };
}

/** Retries a serialization failure, which stores nothing. Concurrent appends get one under a stricter isolation level. */
async function untilSerialized<T>(work: () => Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (sqlStateOf(error) !== SERIALIZATION_FAILURE) throw error;
    }
  }
}

/** Outside a transaction an append would commit at once, whatever the caller did next. */
async function requireTransaction(client: PostgresClient): Promise<void> {
  await client.query('SAVEPOINT xrpc_append; RELEASE xrpc_append').catch((error: unknown) => {
    if (sqlStateOf(error) !== NO_TRANSACTION) throw error;
    throw new TypeError('transaction must be a client from pool.connect() that has run BEGIN');
  });
}

/**
 * Keeps events in Postgres 12 or later, in tables named `xrpc_event*`, which it creates. Any instance may append, and
 * all see one order. `pool` is a `Pool` of the pg package.
 *
 * @example
 * const log = new EventLog(ComExampleEvents, { store: postgresEventStore(new pg.Pool({ connectionString })) });
 */
export function postgresEventStore(pool: PostgresPool, options: PostgresEventStoreOptions = {}): EventStore {
  const logOptions = checkStoreOptions('postgresEventStore', options, ['listen']);
  const { listen = true } = options;
  const db = new PostgresDatabase(pool, FORMAT);
  // Create the tables now: later, every connection of the pool may be in a transaction that waits for the tables.
  db.open(defaultDeadline()).catch(ignore);
  const logsBeingTrimmed = new Set<string>();
  /** Appends wait for these. A pool keeps no order, and a new subscriber's trim must not see a later append as old. */
  const trimsUnderWay = new Set<Promise<unknown>>();

  function trim(
    log: string,
    retain: Retention,
    deadline: Deadline,
    mayRemove = () => true,
  ): Promise<EventRange> {
    const keep = Math.floor(Math.min(retain.events, Number.MAX_SAFE_INTEGER));
    const cutoff = cutoffOf(retain);
    return db.withClient(deadline, async (client) => {
      const { rows } = await client.query(RANGE, [log, keep, cutoff]);
      const row = rows[0] as Row<'head' | 'first' | 'oldest' | 'time'> | undefined;
      const head = Number(row?.head ?? 0);
      const oldest = Number(row?.oldest ?? head + 1);
      const first = Number(row?.first ?? oldest);
      // A database that is read-only or full can still be read.
      if (first < oldest && mayRemove()) {
        await client.query(REMOVE, [log, Math.min(oldest, first + MAX_REMOVED)]).catch(ignore);
      }
      return { oldest, head, headTime: Number(row?.time ?? 0) };
    });
  }

  /** The caller's transaction may hold the pool's last connection, so its append does not wait for the trim. */
  function trimLater(log: string, retain: Retention): void {
    if (logsBeingTrimmed.has(log)) return;
    logsBeingTrimmed.add(log);
    void trim(log, retain, defaultDeadline())
      .catch(ignore)
      .finally(() => logsBeingTrimmed.delete(log));
  }

  return builtFrom(logOptions, {
    mergesAppends: true,
    joinsTransactions: true,
    async append(log, events, retain, { after = 0, deadline = defaultDeadline(), transaction } = {}) {
      if (transaction !== undefined) {
        await db.open(deadline);
        await requireTransaction(transaction as PostgresClient);
        if (!keepsAll(retain)) trimLater(log, retain);
        return insert(transaction as PostgresClient, log, events, after, deadline);
      }

      await Promise.allSettled(trimsUnderWay);
      const range = await db
        .withClient(deadline, (client, by) => untilSerialized(() => insert(client, log, events, after, by)))
        .catch((error: unknown) => {
          // Autovacuum then frees the space for a later append.
          if (sqlStateOf(error) === DISK_FULL) trimLater(log, retain);
          throw error;
        });
      // The events are stored, whatever comes of trimming.
      const { oldest } = keepsAll(retain) ? range : await trim(log, retain, deadline).catch(() => range);
      return { ...range, oldest };
    },
    trim(log, retain, { deadline = defaultDeadline() } = {}) {
      // A trim that overtakes an earlier trim must not remove the events that the earlier trim should report.
      const isEarliest = () => trimsUnderWay.values().next().value === range;
      const range: Promise<EventRange> = trim(log, retain, deadline, isEarliest).finally(() =>
        trimsUnderWay.delete(range),
      );
      trimsUnderWay.add(range);
      return range;
    },
    async read(log, after, { limit, bytes }, { deadline = defaultDeadline() } = {}) {
      const rows = await db.query<StoredEvent>(deadline, READ, [log, after, limit, bytes]);
      return rows.map(({ seq, time, data }) => ({ seq: Number(seq), time: Number(time), data }));
    },
    ...(listen && { watch: (log, listener) => listenToPostgres(pool, CHANNEL, log, listener) }),
  });
}
