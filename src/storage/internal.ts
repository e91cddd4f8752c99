// For the other folders of this package. None of it is promised to users.
export { asBuffer } from './buffer.ts';
export {
  durableObjectConnection,
  type DurableObjectSqlStorage,
  isDurableObjectStorage,
} from './durable-object.ts';
export type { Format } from './format.ts';
export { listenToPostgres } from './postgres-listener.ts';
export {
  BEGIN,
  inTransaction,
  isPostgresOutage,
  type PooledClient,
  type PostgresClient,
  PostgresDatabase,
  type PostgresPool,
  postgresTimeout,
  sqlStateOf,
  transactionTimeouts,
} from './postgres.ts';
export { listenToRedis, type RedisClient, runScript } from './redis.ts';
export {
  isSqliteDatabase,
  openSqliteFormat,
  type SqliteConnection,
  sqliteConnection,
  type SqliteDatabase,
  sqliteVersionOf,
} from './sqlite.ts';
