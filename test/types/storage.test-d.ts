import type { Cluster, Redis } from 'ioredis';
import type { Redis as Redis5 } from 'ioredis-5';
import Database from 'libsql';
import { expectTypeOf, test } from 'vitest';
import { redisDidCache, redisReplayStore } from 'xrpc-router/auth';
import { postgresEventStore, redisEventStore } from 'xrpc-router/events';
import { openSqlite } from 'xrpc-router/sqlite';

declare const clients: [Redis, Redis5, Cluster];

test('a connection gives typed rows, and takes only what it can store', () => {
  const sql = openSqlite(new Database(''));
  expectTypeOf(sql.get<{ n: number }>('')).toEqualTypeOf<{ n: number } | undefined>();
  expectTypeOf(sql.transaction(() => sql.all<{ n: number }>(''))).toEqualTypeOf<{ n: number }[]>();
  expectTypeOf<keyof typeof sql>().toEqualTypeOf<'run' | 'get' | 'all' | 'exec' | 'transaction'>();
  sql.transaction(() => sql.run(''));
  // @ts-expect-error A transaction cannot await.
  sql.transaction(async () => {});
  // @ts-expect-error SQL has only null.
  sql.run('', undefined);
});

test('each Redis store takes ioredis, or an adapter with only the commands that it sends', () => {
  for (const client of clients) void [redisReplayStore(client), redisDidCache(client)];
  void [redisEventStore(clients[0]), redisEventStore(clients[1])];
  redisReplayStore({
    set: async (_key: string, _value: string, _ex: 'EX', _seconds: number, _nx: 'NX') => 'OK',
  });
  redisDidCache({
    get: async () => null,
    set: async (_key: string, _value: string, _ex: 'EX', _seconds: number, _done?: () => void) => {},
    del: async () => {},
  });
});

test("a pool's clients need to emit only errors", () => {
  const listen = (_event: 'error', _listener: (error: Error) => void) => {};
  postgresEventStore({
    connect: async () => ({ query: async () => ({ rows: [] }), on: listen, off: listen, release() {} }),
  });
});
