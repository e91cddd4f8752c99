import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';

import { Redis } from 'ioredis';
import Database from 'libsql';
import { RateLimiterMemory, RateLimiterRedis } from 'rate-limiter-flexible';
import type { RateLimiter } from 'xrpc-router';
import { type EventStore, redisEventStore } from 'xrpc-router/events';
import { openSqlite } from 'xrpc-router/sqlite';

export interface Storage {
  readonly db: Database.Database;
  /** Holds the labels, where `db` does not. */
  readonly store?: EventStore;
  readonly limiter: RateLimiter;
  /** Stores `proposed` unless a value is stored already, and gives the stored one. So instances agree. */
  secret(name: string, proposed: string): Promise<string>;
  close(): void;
}

const RATE = { points: 3000, duration: 300 };

function openDatabase(path: string): Database.Database {
  if (path === ':memory:') return new Database(path);
  mkdirSync(dirname(path), { recursive: true });
  // It may hold the signing key. SQLite gives its other files the same mode.
  appendFileSync(path, '', { mode: 0o600 });
  const db = new Database(path);
  db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA busy_timeout = 5000');
  return db;
}

export function sqliteStorage(path: string): Storage {
  const db = openDatabase(path);
  const sql = openSqlite(db);
  sql.exec('CREATE TABLE IF NOT EXISTS secrets_v1 (name TEXT PRIMARY KEY, value TEXT NOT NULL)');
  return {
    db,
    limiter: new RateLimiterMemory(RATE),
    async secret(name, proposed) {
      sql.run('INSERT OR IGNORE INTO secrets_v1 VALUES (?, ?)', name, proposed);
      return sql.get<{ value: string }>('SELECT value FROM secrets_v1 WHERE name = ?', name)!.value;
    },
    close: () => void db.close(),
  };
}

/** Instances share the labels. Each has its own index of them: at `indexPath`, or with none, in memory. */
export function redisStorage(url: string, indexPath: string | undefined): Storage {
  const db = openDatabase(indexPath || ':memory:');
  const redis = new Redis(url).on('error', (error) => console.error(`Redis: ${error.message}`));
  return {
    db,
    store: redisEventStore(redis),
    limiter: new RateLimiterRedis({ ...RATE, storeClient: redis, rejectIfRedisNotReady: true }),
    async secret(name, proposed) {
      await redis.hsetnx('labeler:secrets:v1', name, proposed);
      return (await redis.hget('labeler:secrets:v1', name))!;
    },
    close() {
      redis.disconnect();
      db.close();
    },
  };
}
