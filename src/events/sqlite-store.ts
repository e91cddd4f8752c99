import { atEndOfTurn, builtFrom } from '../base/index.ts';
import type { DurableObjectSqlStorage, SqliteHandle } from '../storage/index.ts';
import { storeConnection } from '../storage/internal.ts';
import { SqliteEventTables } from './sqlite-tables.ts';
import { checkStoreOptions, type EventStore, synchronousStores } from './store.ts';

/**
 * Keeps events in SQLite, in tables named `xrpc_event*`. It is as durable as the handle's own settings make a commit.
 *
 * @example
 * const log = new EventLog(ComExampleEvents, { store: sqliteEventStore(new Database('events.sqlite')) });
 */
export function sqliteEventStore(db: SqliteHandle): EventStore;
export function sqliteEventStore(db: SqliteHandle, stray: object = {}): EventStore {
  const logOptions = checkStoreOptions('sqliteEventStore', stray, []);
  const sqlite = storeConnection(db);
  const tables = new SqliteEventTables(sqlite);
  const store: EventStore = {
    mergesAppends: sqlite.commitsBlock,
    async append(log, events, retain, { after = 0 } = {}) {
      // A synchronous transaction, such as the one around an indexer's handler, has ended by the next microtask.
      if (sqlite.isInTransaction?.()) await undefined;
      const range = tables.append(log, events, retain, after);
      // The requests that arrived during the commit are read now, so that their appends share the next commit.
      if (sqlite.commitsBlock) await new Promise<void>((resolve) => atEndOfTurn(resolve));
      return range;
    },
    trim: async (log, retain) => tables.trim(log, retain),
    read: async (log, after, page) => tables.read(log, after, page),
  };
  synchronousStores.add(store);
  return builtFrom(logOptions, store);
}

/**
 * Keeps events in a SQLite-backed Durable Object. The runtime gathers writes into commits, and holds back every
 * response and frame until what was written before it is durable.
 *
 * @example
 * const log = new EventLog(ComExampleEvents, { store: durableObjectEventStore(ctx.storage) });
 */
export function durableObjectEventStore(storage: DurableObjectSqlStorage): EventStore {
  return sqliteEventStore(storage);
}
