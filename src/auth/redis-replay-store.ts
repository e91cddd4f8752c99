import { checkOptionNames, deadlineIn, readTimeout, TimedCalls } from '../base/index.ts';
import type { RedisCommands } from '../storage/internal.ts';
import type { ReplayStore } from './replay-store.ts';

export interface RedisReplayStoreOptions {
  /** Goes before every key. Default: `xrpc`. */
  prefix?: string | undefined;
  /** A slower answer counts as the store being down. 0 is no limit. Default: 1. */
  timeoutSeconds?: number | undefined;
}

/**
 * Remembers used tokens in Redis, so that a token works only once across several instances. `client` is an ioredis
 * client, on a server that evicts no keys.
 *
 * @example
 * const verifier = new ServiceJwtVerifier({ acceptAudiences: [did], replayStore: redisReplayStore(redis) });
 */
export function redisReplayStore(
  client: Pick<RedisCommands<['NX']>, 'set'> & Partial<Pick<RedisCommands, 'get' | 'del'>>,
  options: RedisReplayStoreOptions = {},
): ReplayStore {
  checkOptionNames('redisReplayStore', options, ['prefix', 'timeoutSeconds']);
  const timeoutSeconds = readTimeout(options, 1);
  const calls = new TimedCalls(() => new Error(`Redis gave no answer in ${timeoutSeconds} s`));

  const claim = async (key: string, ttlSeconds: number): Promise<boolean> => {
    // After a reconnect the client sends a command again if its answer was lost. The value shows which call set the key.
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
