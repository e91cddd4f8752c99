// For the other folders of this package. None of it is promised to users.
export {
  brokenBody,
  discardBody,
  essenceOf,
  type HeadersInput,
  isRefusal,
  isReported,
  reported,
  tooLarge,
} from './http/index.ts';
export {
  Call,
  checkRateLimits,
  type ContextFunction,
  DEFAULT_LIMITS,
  dispatcherOf,
  enforceRateLimits,
  FetchCall,
  headerOf,
  normalizeNsid,
  nsidOfPath,
  Upgrade,
  type WaitUntil,
  withRateLimitHeaders,
  XRPC_PREFIX,
} from './pipeline/index.ts';
export type { GroupOptions, HandlerContext, MessageOf } from './router/index.ts';
export { zlibDecoding } from './runtime/index.ts';
export { namesWebSocket, sharedMessages } from './subscription/index.ts';
