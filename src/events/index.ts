export { EventLog, type EventLogOptions, type LogEntry } from './event-log.ts';
export { memoryEventStore, type MemoryEventStoreOptions } from './memory-store.ts';
export { type RedisClient, redisEventStore, type RedisEventStoreOptions } from './redis-store.ts';
export { type SqliteDatabase, sqliteEventStore } from './sqlite-store.ts';
export type { EventRange, EventStore, PageSize, Retention, StoredEvent } from './store.ts';
