import { deadlineIn, readNumbers, TimedCalls } from '../base/index.ts';
import type { ReplayStore } from './replay-store.ts';

export interface RedisReplayStoreOptions {
  /** Goes before every key. Default: `xrpc`. */
  prefix?: string | undefined;
  /** A slower answer counts as the store being down. Default: 1. */
  timeoutSeconds?: number | undefined;
}

interface RedisClient {
  set(key: string, value: string, expiry: 'EX', seconds: number, onlyIfNew: 'NX'): Promise<unknown>;
  get?(key: string): Promise<string | null>;
  del?(key: string): Promise<unknown>;
}

/** For several instances. `client` is an ioredis client, on a server that evicts no keys. */
export function redisReplayStore(client: RedisClient, options: RedisReplayStoreOptions = {}): ReplayStore {
  const { timeoutSeconds } = readNumbers({ timeoutSeconds: 1 }, options);
  const calls = new TimedCalls(() => new Error(`Redis gave no answer in ${timeoutSeconds} s`));

  const claim = async (key: string, ttlSeconds: number): Promise<boolean> => {
    // After a reconnect the client sends a command again if its answer was lost. The value tells whose the key is.
    const owner = crypto.randomUUID();
    return (
      (await client.set(key, owner, 'EX', ttlSeconds, 'NX')) !== null || (await client.get?.(key)) === owner
    );
  };

  return {
    check({ iss, jti }, ttlSeconds) {
      const key = `${options.prefix ?? 'xrpc'}:replay:v1:${iss} ${jti}`;
      return calls.run(
        deadlineIn(timeoutSeconds),
        () => claim(key, Math.ceil(ttlSeconds)),
        // The call was refused, so a claim that lands later must not use its token up.
        (isOurs) => isOurs && client.del?.(key),
      );
    },
  };
}
