export { drain, whileDraining } from './drain.ts';
export { editHeaders, type HeadersInput } from './headers.ts';
export { charsetOf, essenceOf, mediaTypeMatcher } from './media-type.ts';
export {
  assertUnread,
  brokenBody,
  decode,
  limitBytes,
  parseCodings,
  parseJsonBody,
  tooLarge,
} from './request-body.ts';
export { adoptResponse, discardBody, isResponse, json, type JSONResponse, withoutBody } from './response.ts';
export { formatWWWAuthenticate, type WWWAuthenticateChallenge } from './www-authenticate.ts';
export {
  AuthRequiredError,
  type AuthRequiredErrorOptions,
  badRequest,
  type DeclaresErrors,
  ForbiddenError,
  InternalServerError,
  InvalidRequestError,
  isRefusal,
  isReported,
  methodError,
  MethodNotImplementedError,
  NotEnoughResourcesError,
  PayloadTooLargeError,
  RateLimitExceededError,
  refusal,
  reported,
  UpstreamFailureError,
  UpstreamTimeoutError,
  XRPCError,
  type XRPCErrorOptions,
} from './xrpc-error.ts';
