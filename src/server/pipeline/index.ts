export { Call, callsByRequest, type ErrorObserver } from './call.ts';
export { handlerContext, headerOf } from './context.ts';
export { Dispatcher, dispatcherOf, type DispatcherOptions, type FetchHandler } from './dispatcher.ts';
export { defaultExceptionHandler, type ExceptionHandler, isBug } from './failure.ts';
export { FetchCall } from './fetch-call.ts';
export type {
  AuthContext,
  AuthHook,
  CallContext,
  ContextFunction,
  ContextSource,
  FromRouter,
  WaitUntil,
} from './hooks.ts';
export { type BodyLimits, DEFAULT_LIMITS, type RouterLimits } from './input.ts';
export type { RateLimitUsage } from './limiter/limiter.ts';
export { type FetchMiddleware, getConnection, type LightCall, lightMiddleware } from './middleware.ts';
export {
  INHERITED_OPTIONS,
  LIMIT_OPTIONS,
  MISPLACED_OPTIONS,
  ROUTER_ONLY_OPTIONS,
} from './misplaced-options.ts';
export { runHooks } from './pipeline.ts';
export {
  checkRateLimits,
  enforceRateLimits,
  type RateLimit,
  type RateLimiter,
  type RateLimits,
  withRateLimitHeaders,
} from './rate-limit.ts';
export {
  compileHttpRoute,
  compileMethod,
  inherit,
  type Route,
  type RouteOptions,
  type RouteSettings,
  type SubscriptionRoute,
} from './route.ts';
export {
  defaultNotFoundHandler,
  type HealthCheckHandler,
  normalizeNsid,
  type NotFoundHandler,
  nsidOfPath,
  RouteTable,
  XRPC_PREFIX,
} from './routing.ts';
export {
  type Frame,
  noWebSockets,
  type SocketHandler,
  Upgrade,
  type UpgradeDetails,
  type WebSocketAdapter,
  type WebSocketConnection,
} from './upgrade.ts';
