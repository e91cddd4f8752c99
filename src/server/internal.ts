// For the other folders of this package. None of it is promised to users.
export {
  brokenBody,
  discardBody,
  essenceOf,
  isRefusal,
  isReported,
  reported,
  tooLarge,
} from './http/index.ts';
export {
  Call,
  checkRateLimits,
  DEFAULT_LIMITS,
  dispatcherOf,
  enforceRateLimits,
  FetchCall,
  headerOf,
  normalizeNsid,
  nsidOfPath,
  Upgrade,
  withRateLimitHeaders,
  XRPC_PREFIX,
} from './pipeline/index.ts';
export { checkRouterOptionNames, pickRouterOptions, ROUTER_OPTIONS } from './router/index.ts';
export { zlibDecoding } from './runtime/index.ts';
export { namesWebSocket, sharedMessages } from './subscription/index.ts';
