// Converts values on their way into and out of SQLite, so that every driver takes and gives the same.

/** A value for a `?`. A boolean is stored as 1 or 0. A bigint must be a safe integer, and is read back as a number. */
export type SqliteValue = string | number | bigint | boolean | Uint8Array | ArrayBuffer | null;

/** Drivers disagree on all but strings, numbers, bytes and null, and libsql aborts the process on some of the rest. */
export function toParameter(value: unknown, index: number): unknown {
  if (Number.isNaN(value)) {
    throw new RangeError(`SQL parameter ${index + 1} is NaN, which SQLite would store as null`);
  }
  if (typeof value === 'string' || typeof value === 'number' || value === null) return value;
  if (value instanceof Uint8Array) return value;
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  if (typeof value === 'boolean') return Number(value);
  if (typeof value === 'bigint') {
    if (Number.isSafeInteger(Number(value))) return Number(value);
    throw new RangeError(`SQL parameter ${index + 1} is too large to read back exactly: store it as text`);
  }
  throw new TypeError(
    `SQL parameter ${index + 1} must be a string, number, bigint, boolean, Uint8Array or null, but its type is ${typeof value}`,
  );
}

function fromColumn(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (typeof value !== 'object' || value === null || value.constructor === Uint8Array) return value;
  // A blob, which better-sqlite3 gives as a Buffer, and libsql and a Durable Object as an ArrayBuffer.
  return ArrayBuffer.isView(value)
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    : new Uint8Array(value as ArrayBuffer);
}

/** Returns a copy, because the rows of node:sqlite have no prototype. */
export function fromRow<TRow>(row: unknown): TRow {
  const columns = row as Record<string, unknown>;
  const plain: Record<string, unknown> = {};
  for (const name in columns) plain[name] = fromColumn(columns[name]);
  return plain as TRow;
}
