import type { Did, ResourceUri } from '@atcute/lexicons';
import type { sqliteCursor } from 'xrpc-router/ingest';

/** A SQLite handle, or a Durable Object's `ctx.storage`. */
export type Database = Parameters<typeof sqliteCursor>[0];

export interface Entry {
  uri: ResourceUri;
  author: Did;
  text: string;
  /** The earlier of its `createdAt` and its arrival, in milliseconds. */
  time: number;
}

type Statement = Record<'run' | 'all', (...values: (string | number)[]) => unknown[]>;

/** All the SQL of the service. */
export function createStore(db: Database) {
  function prepare(sql: string): Statement {
    if ('prepare' in db) return db.prepare(sql) as Statement;
    const all: Statement['all'] = (...values) => db.sql.exec(sql, ...(values as never[])).toArray();
    return { all, run: all };
  }
  prepare(`CREATE TABLE IF NOT EXISTS entries_v1
    (uri TEXT PRIMARY KEY, author TEXT, text TEXT, time INTEGER, active INTEGER DEFAULT 1)`).run();
  prepare('CREATE INDEX IF NOT EXISTS entries_by_time ON entries_v1 (time, uri)').run();
  prepare('CREATE INDEX IF NOT EXISTS entries_by_author ON entries_v1 (author)').run();
  prepare(
    'CREATE TABLE IF NOT EXISTS mutes_v1 (viewer TEXT, author TEXT, PRIMARY KEY (viewer, author))',
  ).run();

  const save = prepare(`INSERT INTO entries_v1 (uri, author, text, time) VALUES (?, ?, ?, ?)
    ON CONFLICT (uri) DO UPDATE SET text = excluded.text`);
  const dropEntry = prepare('DELETE FROM entries_v1 WHERE uri = ?');
  const dropEntries = prepare('DELETE FROM entries_v1 WHERE author = ?');
  const dropMutes = prepare('DELETE FROM mutes_v1 WHERE viewer = ?');
  const setActive = prepare('UPDATE entries_v1 SET active = ? WHERE author = ?');
  const mute = prepare('INSERT OR IGNORE INTO mutes_v1 VALUES (?, ?)');
  const unmute = prepare('DELETE FROM mutes_v1 WHERE viewer = ? AND author = ?');
  const newest = prepare(`SELECT uri, author, text, time FROM entries_v1
    WHERE active AND (time, uri) < (?, ?) AND author NOT IN (SELECT author FROM mutes_v1 WHERE viewer = ?)
    ORDER BY time DESC, uri DESC LIMIT ?`);

  return {
    saveEntry: ({ uri, author, text, time }: Entry) => void save.run(uri, author, text, time),
    deleteEntry: (uri: string) => void dropEntry.run(uri),
    deleteAccount(did: Did) {
      dropEntries.run(did);
      dropMutes.run(did);
    },
    setActive: (did: Did, isActive: boolean) => void setActive.run(Number(isActive), did),
    setMuted: (viewer: Did, author: Did, muted: boolean) => void (muted ? mute : unmute).run(viewer, author),
    entriesBefore: (before: { time: number; uri: string }, count: number, viewer: Did | undefined) =>
      newest.all(before.time, before.uri, viewer ?? '', count) as Entry[],
  };
}
