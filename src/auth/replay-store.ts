import type { Did } from '@atcute/lexicons';

import { checkOptionNames, invalidOption, readNumbers } from '../base/index.ts';

/** Remembers the tokens that have been used. */
export interface ReplayStore {
  /** Records a token for at least `ttlSeconds`, in one atomic step, and returns true if the token is new. Throws on failure. */
  check(key: { iss: Did; jti: string }, ttlSeconds: number): Promise<boolean>;
}

export interface MemoryReplayStoreOptions {
  /** How many live tokens the store can hold. Default: 100,000. */
  maxEntries?: number | undefined;
}

/**
 * A replay store for one process. A full store refuses new tokens, since a forgotten token could be replayed.
 *
 * @example
 * const verifier = new ServiceJwtVerifier({ acceptAudiences, replayStore: memoryReplayStore() });
 */
export function memoryReplayStore(options: MemoryReplayStoreOptions = {}): ReplayStore {
  checkOptionNames('memoryReplayStore', options, ['maxEntries']);
  const { maxEntries } = readNumbers({ maxEntries: 100_000 }, options);
  if (maxEntries === 0) throw invalidOption('maxEntries', 'more than 0', maxEntries, RangeError);
  const used = new Set<string>();
  /** The keys in `used`, by the second after which they may be forgotten. */
  const byExpiry = new Map<number, string[]>();
  let sweptAt = 0;

  const sweep = (now: number) => {
    sweptAt = now;
    for (const [expiry, keys] of byExpiry) {
      if (expiry >= now) continue;
      for (const key of keys) used.delete(key);
      byExpiry.delete(expiry);
    }
  };

  return {
    async check({ iss, jti }, ttlSeconds) {
      const now = Math.floor(Date.now() / 1000);
      if (now !== sweptAt) sweep(now);

      const key = `${iss} ${jti}`;
      if (used.has(key)) return false;
      if (used.size >= maxEntries) {
        throw new Error(`the replay store holds its limit of ${maxEntries} live tokens`);
      }

      const expiry = now + Math.ceil(ttlSeconds);
      used.add(key);
      if (!byExpiry.get(expiry)?.push(key)) byExpiry.set(expiry, [key]);
      return true;
    },
  };
}
