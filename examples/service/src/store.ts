import type { Did, ResourceUri } from '@atcute/lexicons';
import { openSqlite, type SqliteHandle } from 'xrpc-router/sqlite';

export interface Entry {
  uri: ResourceUri;
  author: Did;
  text: string;
  /** The earlier of its `createdAt` and its arrival, in milliseconds. */
  time: number;
}

/** All the SQL of the service. */
export function createStore(db: SqliteHandle) {
  const sql = openSqlite(db);
  sql.exec(`
    CREATE TABLE IF NOT EXISTS entries_v1
      (uri TEXT PRIMARY KEY, author TEXT, text TEXT, time INTEGER, active INTEGER DEFAULT 1);
    CREATE INDEX IF NOT EXISTS entries_by_time ON entries_v1 (time, uri);
    CREATE INDEX IF NOT EXISTS entries_by_author ON entries_v1 (author);
    CREATE TABLE IF NOT EXISTS mutes_v1 (viewer TEXT, author TEXT, PRIMARY KEY (viewer, author))`);

  return {
    saveEntry({ uri, author, text, time }: Entry) {
      const upsert = `INSERT INTO entries_v1 (uri, author, text, time) VALUES (?, ?, ?, ?)
        ON CONFLICT (uri) DO UPDATE SET text = excluded.text`;
      sql.run(upsert, uri, author, text, time);
    },
    deleteEntry(uri: string) {
      sql.run('DELETE FROM entries_v1 WHERE uri = ?', uri);
    },
    deleteAccount(did: Did) {
      sql.transaction(() => {
        sql.run('DELETE FROM entries_v1 WHERE author = ?', did);
        sql.run('DELETE FROM mutes_v1 WHERE viewer = ?', did);
      });
    },
    setActive(did: Did, isActive: boolean) {
      sql.run('UPDATE entries_v1 SET active = ? WHERE author = ?', isActive, did);
    },
    setMuted(viewer: Did, author: Did, muted: boolean) {
      if (muted) sql.run('INSERT OR IGNORE INTO mutes_v1 VALUES (?, ?)', viewer, author);
      else sql.run('DELETE FROM mutes_v1 WHERE viewer = ? AND author = ?', viewer, author);
    },
    entriesBefore(before: { time: number; uri: string }, count: number, viewer: Did | undefined) {
      const newest = `SELECT uri, author, text, time FROM entries_v1
        WHERE active AND (time, uri) < (?, ?) AND author NOT IN (SELECT author FROM mutes_v1 WHERE viewer = ?)
        ORDER BY time DESC, uri DESC LIMIT ?`;
      return sql.all<Entry>(newest, before.time, before.uri, viewer ?? null, count);
    },
  };
}
