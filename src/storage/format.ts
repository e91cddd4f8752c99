/** A store's tables and the version of their layout, which is kept in a table with one row. */
export interface Format {
  /** The table that holds the version. Not SQLite's `user_version`, which belongs to whoever owns the database. */
  readonly table: string;
  /** What the tables hold, for error messages. A plural, such as `events`. */
  readonly holds: string;
  /** The versions that this release reads. New tables get the first. */
  readonly versions: readonly number[];
  /** The statements that create the tables. */
  readonly schema: string;
}

/** The statements that set a format up in a database that lacks it. */
export function creationSql({ table, versions, schema }: Format): string {
  return `CREATE TABLE ${table} (version INTEGER NOT NULL); INSERT INTO ${table} VALUES (${versions[0]}); ${schema}`;
}

export function checkVersion({ holds, versions }: Format, found: unknown): void {
  if (versions.includes(Number(found))) return;
  throw new Error(
    `the ${holds} in this database have format ${String(found)}, and this release reads ${versions.join(' and ')}: upgrade xrpc-router`,
  );
}
