import { charge, refundCall } from '#limiter';

import { belongs, checkOptionNames, invalidOption, oncePer } from '../../base/index.ts';
import {
  editHeaders,
  InternalServerError,
  NotEnoughResourcesError,
  RateLimitExceededError,
  refusal,
  reported,
} from '../http/index.ts';
import type { Connection } from '../runtime/index.ts';
import type { Call } from './call.ts';
import { type RateLimiter, type RateLimitStatus, unwrap } from './limiter/limiter.ts';

export type { RateLimiter, RateLimitStatus };

export interface RateLimit<TContext> {
  /** Routes that are given the same limiter share its counts. */
  limiter: RateLimiter;
  /** Whom to count the call against. Default, and where it returns `undefined`: the client's address. */
  key?: ((context: TContext) => string | undefined) | undefined;
  /** In whole points. Default: 1. */
  cost?: number | ((context: TContext) => number) | undefined;
  /** Return `true` to let a call pass uncounted. */
  bypass?: ((context: TContext) => boolean | Promise<boolean>) | undefined;
  /** What calls get while the limiter's store is down. `onError` is told either way. Required with Redis. */
  whenDown?: 'allow' | 'refuse' | undefined;
  /** IPv6 clients that share this many leading bits count as one. Default: 64. */
  ipv6PrefixBits?: number | undefined;
}

export type RateLimits<TContext> = RateLimit<TContext> | readonly RateLimit<TContext>[];

const REPORT_EVERY_MS = 10_000;
const reportThrottles = new WeakMap<object, () => boolean>();

/** Whether `onError` should be told now that this limit's store is down. */
function isDueToReport(limit: object): boolean {
  if (!reportThrottles.has(limit)) reportThrottles.set(limit, oncePer(REPORT_EVERY_MS));
  return reportThrottles.get(limit)!();
}

function checkCost(points: number): void {
  if (!Number.isInteger(points) || points < 0) {
    throw invalidOption("a rate limit's cost", 'a whole number', points, RangeError);
  }
}

export function checkRateLimits<TContext>(option: RateLimits<TContext> = []): RateLimit<TContext>[] {
  const limits = [option].flat();
  for (const limit of limits) {
    // RateLimiterUnion and BurstyRateLimiter have no duration, and answer in forms of their own.
    if (!limit.limiter?.consume || !(unwrap(limit.limiter).duration >= 0)) {
      throw new TypeError(
        'a rate limit needs a limiter with points and duration: use a list of limits, or workersLimiter',
      );
    }
    checkOptionNames(
      'a rate limit',
      limit,
      ['limiter', 'key', 'cost', 'bypass', 'whenDown', 'ipv6PrefixBits'],
      belongs('on the limiter', 'points', 'duration', 'blockDuration', 'keyPrefix'),
      { inEffect: [unwrap(limit.limiter)] },
    );
    if (typeof limit.cost !== 'function') checkCost(limit.cost ?? 1);
    if ('client' in limit.limiter && limit.whenDown !== 'allow' && limit.whenDown !== 'refuse') {
      throw new TypeError("a rate limit on a shared store needs whenDown: 'allow' or 'refuse'");
    }
    const bits = limit.ipv6PrefixBits ?? 64;
    if (!Number.isInteger(bits) || bits < 0 || bits > 128) {
      throw invalidOption('ipv6PrefixBits', 'from 0 to 128', bits, RangeError);
    }
  }
  return limits;
}

function clientKey({ remoteAddr }: Connection, prefixBits = 64): string {
  if (remoteAddr !== undefined) return addressKey(remoteAddr, prefixBits);
  const message =
    "a rate limit needs the client's address: pass it as router.fetch(request, { remoteAddr }), or use trustProxy";
  throw reported(new InternalServerError({ message }));
}

async function applyLimit<TContext>(
  limit: RateLimit<TContext>,
  call: Call,
  context: TContext,
): Promise<RateLimitStatus | undefined> {
  const { limiter, cost = 1 } = limit;
  if (limit.bypass && (await limit.bypass(context))) return undefined;
  const key = limit.key?.(context) ?? clientKey(call.connection, limit.ipv6PrefixBits);
  const points = typeof cost === 'function' ? cost(context) : cost;
  checkCost(points);

  const onStoreDown = (cause: unknown, refuses?: boolean): undefined => {
    const error = new NotEnoughResourcesError({
      message: "the rate limiter's store is down: try again later",
      cause,
    });
    const shouldReport = isDueToReport(limit);
    if (refuses) {
      refundCall(call);
      throw shouldReport ? reported(error) : error;
    }
    if (shouldReport) call.report(error);
  };
  return charge(limiter, key, points, call, onStoreDown).catch((cause: unknown) =>
    onStoreDown(cause, limit.whenDown !== 'allow'),
  );
}

/** The status to report: the exceeded limit that lasts longest, or else the limit with the fewest points left. */
function tighter(
  a: RateLimitStatus | undefined,
  b: RateLimitStatus | undefined,
): RateLimitStatus | undefined {
  if (!a || !b) return a ?? b;
  if (a.isOver !== b.isOver) return a.isOver ? a : b;
  return (
    a.isOver
      ? a.usage.msBeforeNext >= b.usage.msBeforeNext
      : a.usage.remainingPoints <= b.usage.remainingPoints
  )
    ? a
    : b;
}

function headersFor({ limiter, usage }: RateLimitStatus): [string, string][] {
  return [
    ['ratelimit-limit', String(limiter.points)],
    ['ratelimit-remaining', String(usage.remainingPoints)],
    ['ratelimit-reset', String(Math.ceil((Date.now() + usage.msBeforeNext) / 1000))],
    ['ratelimit-policy', `${limiter.points};w=${limiter.duration}`],
  ];
}

/** Counts a call against every limit. Gives the status of the tightest, or throws a 429 if that one is over. */
export async function enforceRateLimits<TContext>(
  limits: readonly RateLimit<TContext>[],
  call: Call,
  context: TContext,
): Promise<RateLimitStatus | undefined> {
  const statuses = await Promise.all(limits.map((limit) => applyLimit(limit, call, context)));
  const status = statuses.reduce(tighter, undefined);
  if (!status?.isOver) return status;

  const headers = headersFor(status);
  // A limiter with no duration never resets, and its `msBeforeNext` is -1.
  const seconds = Math.ceil(status.usage.msBeforeNext / 1000);
  if (seconds > 0) headers.push(['retry-after', String(seconds)]);
  const message = `the limit of ${status.limiter.points} points in ${status.limiter.duration} s is used up`;
  throw refusal(new RateLimitExceededError({ message, headers }));
}

export function withRateLimitHeaders(response: Response, status: RateLimitStatus | undefined): Response {
  if (status === undefined) return response;
  return editHeaders(response, (headers) => {
    // An inner middleware or the route may have set the headers of a tighter limit.
    if (Number(headers.get('ratelimit-remaining') ?? Infinity) <= status.usage.remainingPoints) return;
    for (const [name, value] of headersFor(status)) headers.set(name, value);
  });
}

/** An IPv4 address as it is, and an IPv6 address as its prefix, since one client can use a whole /64 or more. */
function addressKey(address: string, prefixBits: number): string {
  if (!address.includes(':')) return address;

  // The URL parser gives one spelling, in hexadecimal groups with at most one `::`.
  const host = new URL(`http://[${address.split('%', 1)[0]}]`).hostname.slice(1, -1);
  const [head = [], tail = []] = host.split('::').map((side) => side.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  const bits = BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`);
  return `${(bits >> BigInt(128 - prefixBits)).toString(16)}/${prefixBits}`;
}
