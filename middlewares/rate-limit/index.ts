import {
  enforceRateLimits,
  type FetchMiddleware,
  type LightCall,
  lightMiddleware,
  type RateLimits,
} from 'xrpc-router';

export { trustProxy } from './trust-proxy.ts';

/** Limits every request, by the client's address unless a limit has a `key`. It runs before any auth hook. */
export function rateLimit(limits: RateLimits<LightCall>): FetchMiddleware {
  return lightMiddleware(enforceRateLimits(limits));
}
