import type { XRPCProcedureMetadata, XRPCQueryMetadata } from '@atcute/lexicons/validations';

import type {
  HandlerContext,
  InputOf,
  Lexicon,
  OutputOf,
  ProcedureConfig,
  QueryConfig,
  RouteConfig,
} from './handler-types.ts';
import type { Promisable } from './promisable.ts';
import { unwrapSchema } from './route.ts';
import type { XRPCRouterOptions } from './router-options.ts';
import { XRPCRouter } from './router.ts';

interface SingleMethod<TSchema> {
  /** The method to serve. */
  lxm: Lexicon<TSchema>;
  routerOptions?: XRPCRouterOptions | undefined;
}

export type XrpcQueryHandlerOptions<
  TQuery extends XRPCQueryMetadata,
  TCredentials = never,
> = SingleMethod<TQuery> & QueryConfig<NoInfer<TQuery>, TCredentials>;

export type XrpcProcedureHandlerOptions<
  TProcedure extends XRPCProcedureMetadata,
  TCredentials = never,
> = SingleMethod<TProcedure> & ProcedureConfig<NoInfer<TProcedure>, TCredentials>;

export type XrpcHandlerOptions =
  | XrpcQueryHandlerOptions<XRPCQueryMetadata>
  | XrpcProcedureHandlerOptions<XRPCProcedureMetadata>;

/** A fetch handler that is its own `fetch` property, which is what Bun and Deno look for in a default export. */
export type XrpcHandler = XRPCRouter['fetch'] & { readonly fetch: XRPCRouter['fetch'] };

type HttpMethod = XRPCQueryMetadata | XRPCProcedureMetadata;

// One signature for both kinds, not overloads, so that a mistake is reported on its own line.
interface Options<TSchema extends HttpMethod, TCredentials>
  extends SingleMethod<TSchema>, RouteConfig<NoInfer<TSchema>, TCredentials> {
  handler: (
    context: HandlerContext<NoInfer<TSchema>, NoInfer<TCredentials>> &
      (TSchema extends XRPCProcedureMetadata ? InputOf<TSchema['input']> : unknown),
  ) => Promisable<OutputOf<TSchema['output']>>;
}

/** Serves one query or procedure at `/xrpc/<nsid>`. */
export function createXrpcHandler<TSchema extends HttpMethod, TCredentials = undefined>(
  options: Options<TSchema, TCredentials>,
): XrpcHandler {
  const { lxm, routerOptions, ...config } = options as unknown as XrpcHandlerOptions;
  const router = new XRPCRouter(routerOptions);
  const schema = unwrapSchema<HttpMethod>(lxm);
  if (schema?.type === 'xrpc_procedure') router.addProcedure(schema, config as ProcedureConfig);
  else router.addQuery(schema, config as QueryConfig);
  return Object.assign(router.fetch, { fetch: router.fetch });
}
