import type { XRPCProcedureMetadata, XRPCQueryMetadata } from '@atcute/lexicons/validations';

import { builtFrom, checkOptionNames, pickOptions, type Promisable } from '../../base/index.ts';
import { type HttpSchema, type Lexicon, unwrapSchema } from '../../schema/index.ts';
import { compileHttpRoute, type ContextFunction, Dispatcher, MISPLACED_OPTIONS } from '../pipeline/index.ts';
import type {
  HandlerContext,
  HintedAuth,
  InputOf,
  OutputOf,
  ParamsOf,
  ProcedureConfig,
  QueryConfig,
  RouteConfig,
} from './handler-types.ts';
import {
  checkRouteOptionNames,
  METHOD_OPTIONS,
  ROUTER_OPTIONS,
  type RouterFetch,
  routerSettings,
  type XRPCRouterOptions,
} from './options.ts';

interface SingleMethod<TSchema, TContext> {
  /** The method to serve. */
  lxm: Lexicon<TSchema>;
  /** Like the router's option. Write it above `auth` and `handler`, which get their `context` type from it. */
  context?: ContextFunction<TContext> | undefined;
  routerOptions?: XRPCRouterOptions<TContext> | undefined;
}

type OrUnknown<TContext> = [TContext] extends [never] ? unknown : TContext;

export type XrpcQueryHandlerOptions<
  TQuery extends XRPCQueryMetadata,
  TCredentials = never,
  TContext = never,
> = SingleMethod<TQuery, OrUnknown<TContext>> & QueryConfig<NoInfer<TQuery>, TCredentials, TContext>;

export type XrpcProcedureHandlerOptions<
  TProcedure extends XRPCProcedureMetadata,
  TCredentials = never,
  TContext = never,
> = SingleMethod<TProcedure, OrUnknown<TContext>> &
  ProcedureConfig<NoInfer<TProcedure>, TCredentials, TContext>;

export type XrpcHandlerOptions =
  | XrpcQueryHandlerOptions<XRPCQueryMetadata>
  | XrpcProcedureHandlerOptions<XRPCProcedureMetadata>;

/** A fetch handler that is its own `fetch` property, which is what Bun and Deno look for in a default export. */
export type XrpcHandler<TContext = unknown> = RouterFetch<TContext> & {
  readonly fetch: RouterFetch<TContext>;
};

// One signature for both kinds, not overloads, so that a mistake is reported on its own line.
export interface XrpcMethodHandlerOptions<TSchema extends HttpSchema, TCredentials, TContext>
  extends
    SingleMethod<TSchema, TContext>,
    Omit<RouteConfig<NoInfer<TSchema>, TCredentials, NoInfer<TContext>>, 'auth'>,
    HintedAuth<TCredentials, undefined, ParamsOf<NoInfer<TSchema>>, NoInfer<TContext>> {
  handler: (
    context: HandlerContext<ParamsOf<NoInfer<TSchema>>, NoInfer<TCredentials>, NoInfer<TContext>> &
      (TSchema extends XRPCProcedureMetadata ? InputOf<TSchema['input']> : unknown),
  ) => Promisable<OutputOf<TSchema['output']>>;
}

/**
 * Serves one query or procedure at `/xrpc/<nsid>`. It bundles smaller than a router, which can also serve sockets.
 *
 * @example
 * export default createXrpcHandler({
 *   lxm: ComExampleGreet,
 *   handler: ({ params }) => json({ message: `hello ${params.name}` }),
 * });
 */
export function createXrpcHandler<TSchema extends HttpSchema, TCredentials = undefined, TContext = unknown>(
  options: XrpcMethodHandlerOptions<TSchema, TCredentials, TContext>,
): XrpcHandler<TContext> {
  const { lxm, routerOptions = {}, context = routerOptions.context } = options;
  const known = [...METHOD_OPTIONS, 'lxm', 'context', 'routerOptions'] as const;
  const ofRouter = pickOptions(routerOptions, ROUTER_OPTIONS);
  checkRouteOptionNames('createXrpcHandler', options, known, MISPLACED_OPTIONS, ofRouter);
  const ofMethod = pickOptions(options, METHOD_OPTIONS);
  checkOptionNames('routerOptions', routerOptions, ROUTER_OPTIONS, MISPLACED_OPTIONS, {
    inEffect: [ofMethod],
  });
  const { routes, fetch } = new Dispatcher(routerOptions);
  const kind = unwrapSchema(lxm)?.type === 'xrpc_procedure' ? 'xrpc_procedure' : 'xrpc_query';
  routes.add(compileHttpRoute(kind, lxm, options, routerSettings({ ...routerOptions, context })));
  return builtFrom({ ...ofRouter, ...options }, Object.assign(fetch, { fetch }));
}
