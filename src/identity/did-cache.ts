import type { Did } from '@atcute/lexicons';

import { belongs, checkOptionNames } from '../base/index.ts';
import type { RedisCommands } from '../storage/internal.ts';

/** Where instances share DID documents. Values are opaque text. Whoever can write to it can sign as anyone. */
export interface DidCache {
  get(did: Did): Promise<string | null | undefined>;
  /** `ttlSeconds` is a whole number. The cache may forget the value earlier, or keep it longer. */
  set(did: Did, value: string, ttlSeconds: number): Promise<unknown>;
  delete(did: Did): Promise<unknown>;
}

export interface DidCacheOptions {
  /** Goes before every key. Default: `xrpc`. */
  prefix?: string | undefined;
}

/** Workers KV refuses a shorter time to live. */
const MIN_KV_SECONDS = 60;

function checkCacheOptions(owner: string, options: DidCacheOptions): void {
  const where = 'in the options of createDidResolver';
  const warnOf = belongs(where, 'cacheSeconds', 'staleSeconds', 'timeoutSeconds');
  checkOptionNames(owner, options, ['prefix'], { ttlSeconds: `${where}, as cacheSeconds` }, { warnOf });
}

function keyOf(did: Did, { prefix = 'xrpc' }: DidCacheOptions): string {
  return `${prefix}:did:${did}`;
}

/**
 * Shares DID documents through Redis. `client` is an ioredis client.
 *
 * @example
 * const resolver = createDidResolver({ cache: redisDidCache(redis) });
 */
export function redisDidCache(
  client: Pick<RedisCommands, 'get' | 'set' | 'del'>,
  options: DidCacheOptions = {},
): DidCache {
  checkCacheOptions('redisDidCache', options);
  return {
    get: (did) => client.get(keyOf(did, options)),
    set: (did, value, ttlSeconds) => client.set(keyOf(did, options), value, 'EX', ttlSeconds),
    delete: (did) => client.del(keyOf(did, options)),
  };
}

/**
 * Shares DID documents through Workers KV. `namespace` is a KV binding.
 *
 * @example
 * const resolver = createDidResolver({ cache: kvDidCache(env.DID_CACHE) });
 */
export function kvDidCache(
  namespace: {
    get(key: string): Promise<string | null>;
    put(key: string, value: string, options: { expirationTtl: number }): Promise<unknown>;
    delete(key: string): Promise<unknown>;
  },
  options: DidCacheOptions = {},
): DidCache {
  checkCacheOptions('kvDidCache', options);
  return {
    get: (did) => namespace.get(keyOf(did, options)),
    set: (did, value, ttlSeconds) =>
      namespace.put(keyOf(did, options), value, { expirationTtl: Math.max(ttlSeconds, MIN_KV_SECONDS) }),
    delete: (did) => namespace.delete(keyOf(did, options)),
  };
}
