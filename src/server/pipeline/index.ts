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
export { type BodyLimits, DEFAULT_LIMITS, type RouterLimits } from './limits.ts';
export { type FetchMiddleware, getConnection, type LightCall, lightMiddleware } from './middleware.ts';
export { defaultNotFoundHandler, type HealthCheckHandler, type NotFoundHandler } from './not-found.ts';
export { admit } from './pipeline.ts';
export {
  checkRateLimits,
  enforceRateLimits,
  type RateLimit,
  type RateLimiter,
  type RateLimits,
  withRateLimitHeaders,
} from './rate-limit.ts';
export { checkStrict, inherit, type RouteSettings } from './route-settings.ts';
export { normalizeNsid, nsidOfPath, RouteTable, XRPC_PREFIX } from './route-table.ts';
export {
  compileHttpRoute,
  compileMethod,
  type Route,
  type RouteOptions,
  type SubscriptionRoute,
} from './route.ts';
export { noWebSockets, Upgrade } from './upgrade.ts';
export type { Frame, SocketHandler, WebSocketAdapter, WebSocketConnection } from './websocket-adapter.ts';
