export { RouteGroup } from './group.ts';
export type {
  GroupOptions,
  HandlerContext,
  HintedAuth,
  InferredSubscriptionConfig,
  MessageOf,
  ParamsOf,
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
export {
  checkRouterOptionNames,
  pickRouterOptions,
  ROUTER_OPTIONS,
  type RouterFetch,
  type XRPCRouterOptions,
} from './options.ts';
export { XRPCRouter } from './router.ts';
export {
  createXrpcHandler,
  type XrpcHandler,
  type XrpcHandlerOptions,
  type XrpcMethodHandlerOptions,
  type XrpcProcedureHandlerOptions,
  type XrpcQueryHandlerOptions,
} from './xrpc-handler.ts';
