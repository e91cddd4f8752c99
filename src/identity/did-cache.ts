import type { Did } from '@atcute/lexicons';

/** Where instances share DID documents. Values are opaque text. Whoever can write to it can sign as anyone. */
export interface DidCache {
  get(did: Did): Promise<string | null | undefined>;
  /** It may forget the value earlier than `ttlSeconds`, a whole number, or keep it longer. */
  set(did: Did, value: string, ttlSeconds: number): Promise<unknown>;
  delete(did: Did): Promise<unknown>;
}

export interface DidCacheOptions {
  /** Goes before every key. Default: `xrpc`. */
  prefix?: string | undefined;
}

/** Workers KV refuses a shorter life. */
const MIN_KV_SECONDS = 60;

function keyOf(did: Did, { prefix = 'xrpc' }: DidCacheOptions): string {
  return `${prefix}:did:${did}`;
}

/** `client` is an ioredis client. */
export function redisDidCache(
  client: {
    get(key: string): Promise<string | null>;
    set(key: string, value: string, expiry: 'EX', seconds: number): Promise<unknown>;
    del(key: string): Promise<unknown>;
  },
  options: DidCacheOptions = {},
): DidCache {
  return {
    get: (did) => client.get(keyOf(did, options)),
    set: (did, value, ttlSeconds) => client.set(keyOf(did, options), value, 'EX', ttlSeconds),
    delete: (did) => client.del(keyOf(did, options)),
  };
}

/** `namespace` is a Workers KV binding. */
export function kvDidCache(
  namespace: {
    get(key: string): Promise<string | null>;
    put(key: string, value: string, options: { expirationTtl: number }): Promise<unknown>;
    delete(key: string): Promise<unknown>;
  },
  options: DidCacheOptions = {},
): DidCache {
  return {
    get: (did) => namespace.get(keyOf(did, options)),
    set: (did, value, ttlSeconds) =>
      namespace.put(keyOf(did, options), value, { expirationTtl: Math.max(ttlSeconds, MIN_KV_SECONDS) }),
    delete: (did) => namespace.delete(keyOf(did, options)),
  };
}
