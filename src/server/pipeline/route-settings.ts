import { readNumbers } from '../../base/index.ts';
import { assertCalled } from './factory.ts';
import type { AuthHook, ContextFunction } from './hooks.ts';
import type { BodyLimits, Limits } from './limits.ts';
import { checkRateLimits, type RateLimit, type RateLimits } from './rate-limit.ts';

/** The options that a group and a method share, with their types erased. The router's methods have checked those. */
export interface SharedOptions {
  auth?: ((context: never) => unknown) | undefined;
  limits?: BodyLimits | undefined;
  rateLimit?: RateLimits<never> | undefined;
  strict?: boolean | undefined;
  timeoutSeconds?: number | undefined;
}

/** What holds for a method, once the options of its router and its groups have been laid under its own. */
export interface RouteSettings {
  readonly context: ContextFunction<unknown> | undefined;
  readonly auth: AuthHook<unknown> | undefined;
  readonly rateLimits: readonly RateLimit<unknown>[];
  readonly limits: Limits;
  readonly strict: boolean;
  /** 0 for none. */
  readonly timeoutSeconds: number;
  readonly validateOutput: boolean;
}

/** The text `'false'`, as from an environment variable, would turn it on. */
export function checkStrict(strict: unknown): boolean {
  if (typeof strict !== 'boolean') throw new TypeError('the strict option must be true or false');
  return strict;
}

/** Rate limits add up. Any other option replaces the inherited one. `owner` is for error messages. */
export function inherit(outer: RouteSettings, options: SharedOptions, owner: string): RouteSettings {
  const { auth = outer.auth } = options;
  if (auth !== undefined && typeof auth !== 'function') {
    throw new TypeError(`the auth option of ${owner} must be a function that returns credentials`);
  }
  assertCalled(auth);
  return {
    ...outer,
    ...readNumbers({ timeoutSeconds: outer.timeoutSeconds }, options),
    auth: auth as RouteSettings['auth'],
    rateLimits: [...outer.rateLimits, ...checkRateLimits(options.rateLimit as RateLimits<unknown>)],
    limits: readNumbers(outer.limits, options.limits),
    strict: checkStrict(options.strict ?? outer.strict),
  };
}
