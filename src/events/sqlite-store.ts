import {
  durableObjectConnection,
  type DurableObjectSqlStorage,
  type SqliteConnection,
  sqliteConnection,
  type SqliteDatabase,
} from '../storage/internal.ts';
import { SqliteEventTables } from './sqlite-tables.ts';
import { type EventStore, synchronousStores } from './store.ts';

// Taken now, so that a test's fake timers do not hold an append up.
const atEndOfTurn: (callback: () => void) => unknown = globalThis.setImmediate ?? queueMicrotask;

function storeOn(sqlite: SqliteConnection): EventStore {
  const tables = new SqliteEventTables(sqlite);
  const store: EventStore = {
    append: async (log, events, retain, { after = 0 } = {}) => tables.append(log, events, retain, after),
    trim: async (log, retain) => tables.trim(log, retain),
    read: async (log, after, page) => tables.read(log, after, page),
  };
  synchronousStores.add(store);
  return store;
}

/** Keeps events in tables named `xrpc_event*`. It is as durable as the handle's own settings make a commit. */
export function sqliteEventStore(db: SqliteDatabase): EventStore {
  const store = storeOn(sqliteConnection(db));
  const { append } = store;
  return Object.assign(store, {
    mergesAppends: true,
    async append(...args: Parameters<typeof append>) {
      const range = await append(...args);
      // A commit blocks the event loop. The requests that arrived meanwhile are read now, and share the next one.
      await new Promise<void>((resolve) => atEndOfTurn(resolve));
      return range;
    },
  });
}

/**
 * Keeps events in a SQLite-backed Durable Object: pass `ctx.storage`. The runtime gathers writes into commits, and
 * holds back every response and frame until what was written before it is durable.
 */
export function durableObjectEventStore(storage: DurableObjectSqlStorage): EventStore {
  return storeOn(durableObjectConnection(storage));
}
