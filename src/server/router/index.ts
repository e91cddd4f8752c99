export { RouteGroup } from './group.ts';
export type {
  GroupOptions,
  HandlerContext,
  MessageOf,
  ProcedureConfig,
  ProcedureContext,
  ProcedureHandler,
  QueryConfig,
  QueryContext,
  QueryHandler,
  SubscriptionConfig,
  SubscriptionContext,
  SubscriptionHandler,
} from './handler-types.ts';
export type { XRPCRouterOptions } from './options.ts';
export { XRPCRouter } from './router.ts';
export {
  createXrpcHandler,
  type XrpcHandler,
  type XrpcHandlerOptions,
  type XrpcProcedureHandlerOptions,
  type XrpcQueryHandlerOptions,
} from './xrpc-handler.ts';
