import { APPEND, READ } from './redis-scripts.ts';
import { cutoffOf, type EventRange, type EventStore, type Retention } from './store.ts';

/** The part of an ioredis client that the store uses. */
export interface RedisClient {
  readonly options?: { readonly keyPrefix?: string | undefined };
  callBuffer(command: string, ...args: never[]): Promise<unknown>;
  duplicate(): {
    on(event: string, listener: () => void): unknown;
    subscribe(channel: string): Promise<unknown>;
    connect(): Promise<unknown>;
    disconnect(): void;
  };
}

export interface RedisEventStoreOptions {
  /** Goes before every key. Default: `xrpc`. */
  prefix?: string | undefined;
}

type Entry = [
  id: Uint8Array,
  fields: [name: Uint8Array, time: Uint8Array, name: Uint8Array, data: Uint8Array],
];

const ignore = () => {};

/**
 * Keeps events in Redis Streams (Redis 6.2 or later, or Valkey), where any instance may append and all see one
 * order. It is as durable as the server: see `appendfsync`.
 */
export function redisEventStore(
  client: RedisClient,
  { prefix = 'xrpc' }: RedisEventStoreOptions = {},
): EventStore {
  // The braces keep a log's keys on one node of a cluster.
  const streamKey = (log: string) => `${prefix}:events:{${log}}`;
  const run = (script: string, log: string, args: unknown[]) => {
    const key = streamKey(log);
    return client.callBuffer('eval', [script, 3, key, `${key}:meta`, `${key}:receipts`, ...args] as never);
  };

  const append = async (
    log: string,
    events: readonly Uint8Array[],
    retain: Retention,
  ): Promise<EventRange> => {
    const keep = Number.isFinite(retain.events) ? Math.floor(retain.events) : -1;
    // ioredis sends only a Buffer as bytes.
    const buffers = events.map((data) => Buffer.from(data.buffer, data.byteOffset, data.length));
    const [oldest, head] = (await run(APPEND, log, [
      keep,
      cutoffOf(retain),
      Date.now(),
      crypto.randomUUID(),
      ...buffers,
    ])) as unknown[];
    return { oldest: Number(oldest), head: Number(head) };
  };

  return {
    append,
    trim: (log, retain) => append(log, [], retain),
    async read(log, after, { limit, bytes }) {
      const entries = (await run(READ, log, [after, limit, bytes])) as Entry[];
      return entries.map(([id, fields]) => ({ seq: Number.parseInt(String(id), 10), data: fields[3] }));
    },
    watch(log, listener) {
      // A connection that subscribes can do nothing else. While it is down, the log's polling covers for it.
      const subscriber = client.duplicate();
      const channel = (client.options?.keyPrefix ?? '') + streamKey(log);
      subscriber.on('error', ignore);
      subscriber.on('message', listener);
      subscriber.on('ready', () => subscriber.subscribe(channel).then(listener, ignore));
      subscriber.connect().catch(ignore);
      return () => subscriber.disconnect();
    },
  };
}
