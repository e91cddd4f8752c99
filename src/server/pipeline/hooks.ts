// The types of what runs before a handler: the router's context function, and auth hooks.
import type { Nsid } from '@atcute/lexicons';

import type { Promisable } from '../../base/index.ts';
import type { Connection } from '../runtime/index.ts';

/** Lets work go on after the response. The host waits for it where it can, and a failure goes to `onError`. */
export type WaitUntil = (work: PromiseLike<unknown>) => void;

export interface CallContext<TParams> {
  /** Validated, with the lexicon's defaults applied. */
  params: TParams;
  request: Request;
  /** Aborts when the client leaves before its response is complete, or when `timeoutSeconds` run out. */
  signal: AbortSignal;
  connection: Connection;
}

/**
 * What a router adds for every hook and handler. With no type given for `context` it adds nothing, so that a test can
 * call such a function without these.
 */
export type FromRouter<TContext> = [TContext] extends [never]
  ? unknown
  : {
      /** What the router's `context` function returned for this call. */
      context: TContext;
      waitUntil: WaitUntil;
    };

export interface AuthContext<TParams = unknown> extends CallContext<TParams> {
  /** The method being called, as its lexicon spells it. */
  readonly nsid: Nsid;
}

/** What the router's `context` function is given. */
export interface ContextSource extends AuthContext {
  /** The second argument of `router.fetch`. Under `serve` and `toRequestListener`, `{ incoming, outgoing }`. */
  // oxlint-disable-next-line no-explicit-any -- Only the user knows the host, and may annotate it: `{ env: Env }`.
  readonly env: any;
  readonly waitUntil: WaitUntil;
}

export type ContextFunction<TContext> = (source: ContextSource) => Promisable<TContext>;

// An intersection and not an interface: TypeScript puts off a generic call that returns a plain function type, such
// as `optionalAuth(…)`, until after it has typed the handler's `credentials`.
/** Runs before the body is read. Returns the caller's credentials, or throws to refuse the call. */
export type AuthHook<TCredentials, TParams = unknown, TContext = never> = ((
  context: AuthContext<TParams> & FromRouter<TContext>,
) => Promisable<TCredentials>) & {
  /** For documentation: the HTTP scheme that it takes (default: `bearer`), and whether a call may go without. */
  readonly security?:
    | { readonly scheme?: string | undefined; readonly optional?: boolean | undefined }
    | undefined;
};
