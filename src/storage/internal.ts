// For the other folders of this package. None of it is promised to users.
export { asBuffer } from './buffer.ts';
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
export { listenToRedis, type RedisClient, type RedisCommands, runScript } from './redis.ts';
export { isSqliteHandle } from './sqlite-drivers.ts';
export { openSqliteFormat, sqliteVersionOf, type StoreConnection, storeConnection } from './sqlite.ts';
