import type { AuthHook } from '../pipeline/index.ts';

declare const orderHint: unique symbol;

/**
 * TypeScript reads options from the top, so a handler above an inline `auth` settles `credentials` too early, on the
 * inherited type. The error then says that the hook does not return this one.
 */
interface WriteAuthAboveHandlerAndRateLimit {
  readonly [orderHint]: never;
}

type Hint<TCredentials, TInherited> = [TCredentials, TInherited] extends [TInherited, TCredentials]
  ? WriteAuthAboveHandlerAndRateLimit
  : never;

export interface HintedAuth<TCredentials, TInherited, TParams, TContext> {
  /** Write it above `rateLimit` and `handler`, which get their `credentials` type from it. */
  auth?: AuthHook<TCredentials | Hint<NoInfer<TCredentials>, TInherited>, TParams, TContext> | undefined;
}
