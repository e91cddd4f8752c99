export { openSqlite, type SqliteConnection } from './sqlite.ts';
export type { DurableObjectSqlStorage, SqliteDatabase, SqliteHandle } from './sqlite-drivers.ts';
export type { SqliteValue } from './sqlite-values.ts';
