/**
 * The parts of an ioredis client that this package's stores use. Each store picks only the commands that it sends, so
 * an adapter for another client needs no more than those. `TSetFlags` is what a store passes to SET after the expiry.
 */
export interface RedisCommands<TSetFlags extends string[] = []> {
  readonly options?: { readonly keyPrefix?: string | undefined };
  get(key: string): Promise<string | null>;
  set(key: string, value: string, expiry: 'EX', seconds: number, ...flags: TSetFlags): Promise<unknown>;
  del(key: string): Promise<unknown>;
  callBuffer(command: string, ...args: never[]): Promise<unknown>;
  duplicate(): {
    on(event: string, listener: () => void): unknown;
    subscribe(channel: string): Promise<unknown>;
    connect(): Promise<unknown>;
    disconnect(): void;
  };
}

/** The part of an ioredis client that `redisEventStore` uses. */
export interface RedisClient extends Pick<RedisCommands, 'options' | 'callBuffer' | 'duplicate'> {}

interface PipeliningClient {
  readonly options?: { readonly enableAutoPipelining?: boolean };
  pipeline(): {
    callBuffer(command: string, args: unknown[]): { exec(): Promise<[Error | null, unknown][]> };
  };
}

/** Runs a Lua script. Strings in the result come as bytes. */
export async function runScript(
  client: RedisClient,
  script: string,
  keys: readonly string[],
  args: readonly unknown[],
): Promise<unknown> {
  const all = [script, keys.length, ...keys, ...args];
  const pipelining = client as unknown as PipeliningClient;
  if (!pipelining.options?.enableAutoPipelining) return client.callBuffer('eval', all as never);

  // The automatic pipeline of ioredis 5 drops the command's name from `callBuffer`, and throws where no one can catch it.
  const [error, result] = (await pipelining.pipeline().callBuffer('eval', all).exec())[0]!;
  if (error) throw error;
  return result;
}

const ignore = () => {};

/** Calls `listener` for each message, and after each reconnect. Returns a function that stops it. Failures are silent. */
export function listenToRedis(client: RedisClient, channel: string, listener: () => void): () => void {
  // A connection that subscribes can do nothing else.
  const subscriber = client.duplicate();
  const name = (client.options?.keyPrefix ?? '') + channel;
  subscriber.on('error', ignore);
  subscriber.on('message', listener);
  subscriber.on('ready', () => subscriber.subscribe(name).then(listener, listener));
  subscriber.connect().catch(ignore);
  return () => subscriber.disconnect();
}
