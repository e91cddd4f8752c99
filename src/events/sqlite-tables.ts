import { type Format, openSqliteFormat, sqliteVersionOf, type StoreConnection } from '../storage/internal.ts';
import {
  cutoffOf,
  type EventRange,
  keepsAll,
  type PageSize,
  type Retention,
  type StoredEvent,
} from './store.ts';

/** A reader of format 1 counts on consecutive numbers, so the first gap between events changes the format. */
const WITH_GAPS = 1.1;

const FORMAT: Format = {
  table: 'xrpc_event_format',
  holds: 'events',
  versions: [1, WITH_GAPS],
  schema: `
    CREATE TABLE IF NOT EXISTS xrpc_event_logs (log TEXT PRIMARY KEY, head INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS xrpc_events (
      log TEXT NOT NULL, seq INTEGER NOT NULL, time INTEGER NOT NULL, data BLOB NOT NULL,
      PRIMARY KEY (log, seq)
    );`,
};

const ALLOW_GAPS = `
  CREATE TABLE IF NOT EXISTS xrpc_event_gaps (
    log TEXT NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL, PRIMARY KEY (log, first)
  );
  UPDATE xrpc_event_format SET version = ${WITH_GAPS};`;

const HEAD = `
  SELECT head, time, (SELECT min(seq) FROM xrpc_events WHERE log = logs.log) AS first
  FROM xrpc_event_logs AS logs LEFT JOIN xrpc_events AS events ON events.log = logs.log AND seq = head
  WHERE logs.log = ?`;
/** A REPLACE would rewrite the key's index too, which is one more page in every commit. */
const MOVE_HEAD =
  'INSERT INTO xrpc_event_logs VALUES (?, ?) ON CONFLICT (log) DO UPDATE SET head = excluded.head';

const NEXT = 'FROM xrpc_events WHERE log = ? AND seq > ? ORDER BY seq LIMIT ?';
const READ = `SELECT seq, time, data ${NEXT}`;
const READ_SMALL = `SELECT seq, time, length(data) AS size, CASE WHEN length(data) <= ? THEN data END AS data ${NEXT}`;

/** The event store's SQL for SQLite. Every method is synchronous. */
export class SqliteEventTables {
  readonly #sqlite: StoreConnection;

  constructor(sqlite: StoreConnection) {
    this.#sqlite = sqlite;
    openSqliteFormat(sqlite, FORMAT);
  }

  append(log: string, events: readonly Uint8Array[], retain: Retention, after: number): EventRange {
    const sqlite = this.#sqlite;
    return sqlite.transaction(() => {
      const { head: stored, headTime: timeBefore, first } = this.#headOf(log);
      // Trimming comes first, so that a full database has pages to use again.
      if (!keepsAll(retain)) {
        this.#trim(log, stored, { ...retain, events: Math.max(0, retain.events - events.length) });
      }
      if (after > stored) this.#skip(log, stored + 1, after);

      const time = Date.now();
      let head = Math.max(stored, after);
      for (const data of events) {
        sqlite.run('INSERT INTO xrpc_events VALUES (?, ?, ?, ?)', log, ++head, time, data);
      }
      sqlite.run(MOVE_HEAD, log, head);
      return {
        oldest: keepsAll(retain) ? (first ?? head - events.length + 1) : this.#trim(log, head, retain),
        head,
        ...(events.length > 0 && { headTime: time, timeBefore }),
        skippedFrom: after > stored ? stored : undefined,
      };
    });
  }

  /** Every subscriber calls this, so it never waits for the write lock: expired events are removed only if the lock is free. */
  trim(log: string, retain: Retention): EventRange {
    const { head, headTime, first } = this.#headOf(log);
    const oldest = this.#oldestKept(log, head, retain);
    if (first !== undefined && first < oldest) {
      try {
        this.#sqlite.transactionIfFree(() => this.#removeBefore(log, oldest));
      } catch {
        // Locked, full or read-only. Readers start at `oldest` all the same, and the next append removes the rest.
      }
    }
    return { oldest, head, headTime };
  }

  read(log: string, after: number, { limit, bytes }: PageSize): StoredEvent[] {
    // The first query gives every event's size, but the data of small events only. If the page has a large event, a second
    // query reads just the events that fit.
    const sized = this.#sqlite.all<StoredEvent & { size: number }>(
      READ_SMALL,
      bytes / limit,
      log,
      after,
      limit,
    );
    const last = sized.findIndex(({ size }) => (bytes -= size) <= 0);
    const page = last === -1 ? sized : sized.slice(0, last + 1);
    const rows = page.every(({ data }) => data !== null)
      ? page
      : this.#sqlite.all<StoredEvent>(READ, log, after, page.length);
    return rows.map(({ seq, time, data }) => ({ seq, time, data }));
  }

  /** `first` is the lowest `seq` that is stored. */
  #headOf(log: string): { head: number; headTime: number; first: number | undefined } {
    const row = this.#sqlite.get<{ head: number; time: number | null; first: number | null }>(HEAD, log);
    return { head: row?.head ?? 0, headTime: row?.time ?? 0, first: row?.first ?? undefined };
  }

  #hasEventBefore(log: string, seq: number): boolean {
    return (
      this.#sqlite.get('SELECT 1 FROM xrpc_events WHERE log = ? AND seq < ? LIMIT 1', log, seq) !== undefined
    );
  }

  #hasGaps(): boolean {
    return sqliteVersionOf(this.#sqlite, FORMAT) === WITH_GAPS;
  }

  #skip(log: string, first: number, last: number): void {
    if (!this.#hasEventBefore(log, first)) return;
    this.#sqlite.exec(ALLOW_GAPS);
    this.#sqlite.run('INSERT INTO xrpc_event_gaps VALUES (?, ?, ?)', log, first, last);
  }

  #oldestKept(log: string, head: number, retain: Retention): number {
    let beyondCount = head - retain.events;
    if (beyondCount > 0 && this.#hasGaps()) {
      const gaps = 'SELECT first, last FROM xrpc_event_gaps WHERE log = ? ORDER BY first DESC';
      for (const { first, last } of this.#sqlite.all<{ first: number; last: number }>(gaps, log)) {
        if (last > beyondCount) beyondCount -= last - first + 1;
      }
    }
    const first = this.#sqlite.get<{ seq: number }>(
      'SELECT seq FROM xrpc_events WHERE log = ? AND seq > ? AND time >= ? ORDER BY seq LIMIT 1',
      log,
      Math.max(0, beyondCount),
      cutoffOf(retain),
    );
    // Another process may have appended since the head was read.
    return Math.min(first?.seq ?? Infinity, head + 1);
  }

  #trim(log: string, head: number, retain: Retention): number {
    const oldest = this.#oldestKept(log, head, retain);
    this.#removeBefore(log, oldest);
    return oldest;
  }

  #removeBefore(log: string, seq: number): void {
    this.#sqlite.run('DELETE FROM xrpc_events WHERE log = ? AND seq < ?', log, seq);
    if (this.#hasGaps()) this.#sqlite.run('DELETE FROM xrpc_event_gaps WHERE log = ? AND last < ?', log, seq);
  }
}
