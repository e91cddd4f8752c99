import {
  checkOptionNames,
  invalidOption,
  optionsOf,
  pickOptions,
  type Places,
  readChoice,
  readNumbers,
} from '../../base/index.ts';
import {
  type ContextFunction,
  DEFAULT_LIMITS,
  type DispatcherOptions,
  type FetchHandler,
  INHERITED_OPTIONS,
  LIMIT_OPTIONS,
  MISPLACED_OPTIONS,
  ROUTER_ONLY_OPTIONS,
  type RouterLimits,
  type RouteSettings,
} from '../pipeline/index.ts';
import { misplacedWithSockets, type SubscriptionOptions } from '../subscription/index.ts';

export interface XRPCRouterOptions<TContext = unknown> extends DispatcherOptions, SubscriptionOptions {
  /** Runs once for each call that reaches a method. Auth hooks, rate limits and handlers get its value as `context`. */
  context?: ContextFunction<TContext> | undefined;
  limits?: RouterLimits | undefined;
  /**
   * Also refuses input that breaks the atproto data model or a blob's constraints, legacy blobs, and dates that do
   * not exist. A JSON body with no schema is parsed and limited as JSON. Default: `false`.
   */
  strict?: boolean | undefined;
  /**
   * How long a query or procedure may take to begin its response. Then `signal` aborts, and the client gets 504.
   * Default: 0, for no limit.
   */
  timeoutSeconds?: number | undefined;
  /** Checks what handlers send against the lexicon, and treats a mismatch as a bug. Default: `false`. */
  validateOutput?: boolean | undefined;
}

declare const contextType: unique symbol;

/** A fetch handler whose type remembers its router's context, so that the context that a test passes can be checked. */
export type RouterFetch<TContext> = FetchHandler & { readonly [contextType]?: TContext };

/** A feed generator and a labeler pass on only these, so it must name every key of `XRPCRouterOptions`. */
export const ROUTER_OPTIONS: readonly (typeof INHERITED_OPTIONS | typeof ROUTER_ONLY_OPTIONS)[number][] = [
  ...INHERITED_OPTIONS,
  ...ROUTER_ONLY_OPTIONS,
];
export const GROUP_OPTIONS: readonly string[] = ['auth', 'rateLimit', ...INHERITED_OPTIONS];
export const METHOD_OPTIONS: readonly string[] = ['handler', ...GROUP_OPTIONS];

/** For the router, and for a service whose options are the router's and `ownNames`. */
export function checkRouterOptionNames(
  owner: string,
  options: XRPCRouterOptions,
  ownNames: readonly string[] = [],
  misplaced?: Places,
): void {
  checkOptionNames(
    owner,
    options as Record<string, unknown>,
    [...ownNames, ...ROUTER_OPTIONS],
    {
      ...misplacedWithSockets(),
      ...misplaced,
    },
    {
      inEffect: [pickOptions(options.limits, LIMIT_OPTIONS), optionsOf(options.websocket)],
      warnOf: options.middlewares ? {} : { cors: 'in middlewares, as cors()' },
    },
  );
}

/** For a group or a method. `routerOptions` are those that `createXrpcHandler` has given to its router. */
export function checkRouteOptionNames(
  owner: string,
  options: { readonly limits?: object | undefined; readonly rateLimit?: unknown },
  known: readonly string[],
  misplaced: Places = MISPLACED_OPTIONS,
  routerOptions?: object,
): void {
  checkOptionNames(
    owner,
    options as Record<string, unknown>,
    known,
    { ...misplaced, ...(!options.rateLimit && { limiter: 'in rateLimit' }) },
    { inEffect: [pickOptions(options.limits, LIMIT_OPTIONS), routerOptions] },
  );
}

/** For a service whose options include its router's. The router would refuse some of the others, such as `auth`. */
export function pickRouterOptions(options: XRPCRouterOptions): XRPCRouterOptions {
  const picked = pickOptions(options, ROUTER_OPTIONS);
  // This does not compile if an option is missing from the list.
  return picked as Required<
    Pick<XRPCRouterOptions, (typeof ROUTER_OPTIONS)[number]>
  > satisfies Required<XRPCRouterOptions>;
}

/** The settings that every group and method of a router starts from. */
export function routerSettings(options: XRPCRouterOptions): RouteSettings {
  const { context, limits, validateOutput = false } = options;
  if (context !== undefined && typeof context !== 'function') {
    throw invalidOption('the context option', 'a function', context);
  }
  checkOptionNames('limits', limits ?? {}, [...LIMIT_OPTIONS, 'subscriptions'], MISPLACED_OPTIONS, {
    inEffect: [pickOptions(options, ROUTER_OPTIONS)],
  });
  return {
    ...readNumbers({ timeoutSeconds: 0 }, options),
    context,
    auth: undefined,
    rateLimits: [],
    limits: readNumbers(DEFAULT_LIMITS, limits),
    strict: readChoice('strict', options.strict ?? false, [true, false]),
    validateOutput,
    subscriptions: limits?.subscriptions,
  };
}
