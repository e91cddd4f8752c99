import type { RateLimiter } from 'xrpc-router';

import { checkOptionNames } from '../../src/base/index.ts';

export interface RateLimitBinding {
  limit(options: { key: string; delta?: number }): Promise<{ success: boolean }>;
}

/**
 * A limiter that counts with a Cloudflare Workers rate-limit binding. A binding does not reveal its settings, so
 * repeat its `limit` and `period` here, for the headers of a 429.
 *
 * @example
 * router.use(rateLimit({ limiter: workersLimiter(env.LIMITER, { limit: 100, period: 60 }) }));
 */
export function workersLimiter(
  binding: RateLimitBinding,
  settings: { limit: number; period: 10 | 60 },
): RateLimiter {
  if (typeof binding?.limit !== 'function') {
    throw new TypeError(
      'workersLimiter needs a rate-limit binding: declare it under "ratelimits" for Wrangler',
    );
  }
  const { limit, period } = settings ?? {};
  if (!Number.isInteger(limit) || limit < 0 || (period !== 10 && period !== 60)) {
    throw new RangeError(
      "workersLimiter needs the binding's { limit, period }: a whole number, and 10 or 60",
    );
  }
  const beside = 'in the rate limit, beside limiter';
  checkOptionNames('workersLimiter', settings, ['limit', 'period'], {
    key: beside,
    cost: beside,
    bypass: beside,
    whenDown: beside,
  });

  const msBeforeNext = period * 1000;
  return {
    points: limit,
    duration: period,
    async consume(key, points) {
      // The binding refuses a delta of 0, and older runtimes know no delta at all.
      if (points > 0 && !(await binding.limit(points === 1 ? { key } : { key, delta: points })).success) {
        throw { remainingPoints: 0, msBeforeNext };
      }
      // The binding does not say what is left. With infinite points, this limit never appears in the headers.
      return { remainingPoints: Infinity, msBeforeNext };
    },
  };
}
