import type { StoreClient } from './redis-client.ts';

/** A key's count, as rate-limiter-flexible reports it. Other limiters may give only the first two fields. */
export interface RateLimitUsage {
  readonly remainingPoints: number;
  readonly msBeforeNext: number;
  readonly consumedPoints?: number;
  readonly isFirstInDuration?: boolean;
}

/** A limiter from rate-limiter-flexible, such as `RateLimiterMemory` or `RateLimiterRedis`, or a `workersLimiter`. */
export interface RateLimiter {
  readonly points: number;
  readonly duration: number;
  readonly execEvenly?: boolean;
  consume(key: string, points: number): Promise<Pick<RateLimitUsage, 'remainingPoints' | 'msBeforeNext'>>;
}

/** What some classes of rate-limiter-flexible have besides. */
export interface FlexibleLimiter extends RateLimiter {
  readonly client?: StoreClient;
  readonly blockDuration?: number;
  readonly blockOnConsumed?: number;
  readonly inMemoryBlockOnConsumed?: number;
  readonly insuranceLimiter?: FlexibleLimiter;
  readonly execEvenlyMinDelayMs?: number;
  readonly _rejectIfRedisNotReady?: boolean;
  /** Of `RLWrapperTimeouts`. */
  readonly limiter?: FlexibleLimiter;
  readonly timeoutMs?: number;
  reward?(key: string, points: number): Promise<RateLimitUsage>;
  penalty?(key: string, points: number): Promise<RateLimitUsage>;
  delete?(key: string): Promise<unknown>;
  deleteInMemoryBlockedAll?(): void;
}

/** Where a call stands against one limit. */
export interface RateLimitStatus {
  readonly limiter: RateLimiter;
  readonly usage: RateLimitUsage;
  readonly isOver: boolean;
}

export const STORE_TIMEOUT_MS = 1000;

/** The limiter inside any `RLWrapperTimeouts`, which reports 0 points whatever it wraps. */
export function unwrap(limiter: FlexibleLimiter): FlexibleLimiter {
  return limiter.timeoutMs! >= 0 && limiter.limiter && !limiter.points ? unwrap(limiter.limiter) : limiter;
}

/** Takes points from a key. Rejects only if the store fails, and not if the key is over its limit. */
export async function consume(limiter: RateLimiter, key: string, points: number): Promise<RateLimitStatus> {
  const counter = unwrap(limiter);
  try {
    return { limiter: counter, usage: await limiter.consume(key, points), isOver: false };
  } catch (usage) {
    // A limiter rejects with the usage when it is over, and with an error when its store fails.
    if (typeof (usage as RateLimitUsage | undefined)?.msBeforeNext !== 'number') throw usage;
    return { limiter: counter, usage: usage as RateLimitUsage, isOver: true };
  }
}
