import { type FetchMiddleware, type LightCall, lightMiddleware, type RateLimits } from 'xrpc-router';

// Shared with the `rateLimit` route option, so that both count and answer alike.
import {
  type Call,
  checkRateLimits,
  enforceRateLimits,
  isRefusal,
  withRateLimitHeaders,
} from '../../src/server/internal.ts';

export { trustProxy } from './trust-proxy.ts';
export { type RateLimitBinding, workersLimiter } from './workers-limiter.ts';

function refused(error: unknown): Response {
  if (isRefusal(error)) return error.toResponse();
  throw error;
}

/**
 * Limits every request, by the client's address unless a limit has a `key`. It runs before any auth hook.
 *
 * @example
 * router.use(rateLimit({ limiter: new RateLimiterMemory({ points: 300, duration: 60 }) }));
 */
export function rateLimit(limits: RateLimits<LightCall>): FetchMiddleware {
  const checked = checkRateLimits(limits);
  return lightMiddleware((call, next) =>
    enforceRateLimits(checked, call as Call, call).then(
      async (status) => withRateLimitHeaders(await next(), status),
      refused,
    ),
  );
}

Object.assign(rateLimit, { isFactory: true });
