import { builtFrom } from '../base/index.ts';
import { asBuffer, listenToRedis, type RedisClient, runScript } from '../storage/internal.ts';
import { APPEND, READ } from './redis-scripts.ts';
import { checkStoreOptions, cutoffOf, type EventStore, type Retention } from './store.ts';

export interface RedisEventStoreOptions {
  /** Goes before every key. Default: `xrpc`. */
  prefix?: string | undefined;
}

type Entry = [
  id: Uint8Array,
  fields: [name: Uint8Array, time: Uint8Array, name: Uint8Array, data: Uint8Array],
];

/**
 * Keeps events in Redis Streams (Redis 6.2 or later, or Valkey), where any instance may append and all see one
 * order. It is as durable as the server: see `appendfsync`. `client` is an ioredis client.
 *
 * @example
 * const log = new EventLog(ComExampleEvents, { store: redisEventStore(new Redis(url)) });
 */
export function redisEventStore(client: RedisClient, options: RedisEventStoreOptions = {}): EventStore {
  const logOptions = checkStoreOptions('redisEventStore', options, ['prefix']);
  const { prefix = 'xrpc' } = options;
  // The braces keep a log's keys on one node of a cluster.
  const streamKey = (log: string) => `${prefix}:events:{${log}}`;
  const run = (script: string, log: string, args: unknown[]) => {
    const key = streamKey(log);
    return runScript(client, script, [key, `${key}:meta`, `${key}:receipts`], args);
  };

  async function write(log: string, events: readonly Uint8Array[], retain: Retention, after: number) {
    const keep = Number.isFinite(retain.events) ? Math.floor(retain.events) : -1;
    const time = Date.now();
    const args = [keep, cutoffOf(retain), time, crypto.randomUUID(), after, ...events.map(asBuffer)];
    const numbers = ((await run(APPEND, log, args)) as unknown[]).map(Number);
    const [oldest, head, timeBefore, skippedFrom] = numbers as [number, number, number, number];
    return { oldest, head, time, timeBefore, skippedFrom };
  }

  return builtFrom(logOptions, {
    mergesAppends: true,
    async append(log, events, retain, { after = 0 } = {}) {
      const { oldest, head, time, timeBefore, skippedFrom } = await write(log, events, retain, after);
      return {
        oldest,
        head,
        ...(events.length > 0 && timeBefore >= 0 && { headTime: time, timeBefore }),
        skippedFrom: skippedFrom < 0 ? undefined : skippedFrom,
      };
    },
    async trim(log, retain) {
      const { oldest, head, timeBefore } = await write(log, [], retain, 0);
      return { oldest, head, headTime: oldest > head ? 0 : timeBefore };
    },
    async read(log, after, { limit, bytes }) {
      const entries = (await run(READ, log, [after, limit, bytes])) as Entry[];
      return entries.map(([id, [, time, , data]]) => ({
        seq: Number.parseInt(String(id), 10),
        time: Number(String(time)),
        data,
      }));
    },
    watch: (log, listener) => listenToRedis(client, streamKey(log), listener),
  });
}
