export type { DurableObjectSqlStorage, SqliteDatabase } from '../storage/index.ts';
export type {
  PooledClient,
  PostgresClient,
  PostgresPool,
  RedisClient,
  RedisCommands,
} from '../storage/internal.ts';
export { type AppendOptions, EventLog, type EventLogOptions, type LogEntry } from './event-log.ts';
export { memoryEventStore, type MemoryEventStoreOptions } from './memory-store.ts';
export { postgresEventStore, type PostgresEventStoreOptions } from './postgres-store.ts';
export { redisEventStore, type RedisEventStoreOptions } from './redis-store.ts';
export { durableObjectEventStore, sqliteEventStore } from './sqlite-store.ts';
export type {
  AppendCall,
  EventRange,
  EventStore,
  PageSize,
  Retention,
  StoreCall,
  StoredEvent,
} from './store.ts';
