export { addressKey } from './address-key.ts';
export { assertUnread, bounded, brokenBody, tooLarge } from './body-faults.ts';
export { decode, parseCodings } from './content-encoding.ts';
export { drain, whileDraining } from './drain.ts';
export { editHeaders, type HeadersInput } from './headers.ts';
export { parseJsonBody } from './json-body.ts';
export { json, type JSONResponse } from './json.ts';
export { charsetOf, essenceOf, mediaTypeMatcher } from './media-type.ts';
export { methodError } from './method-error.ts';
export { badRequest, isRefusal, isReported, refusal, reported } from './refusal.ts';
export { adoptResponse, discardBody, isResponse, withoutBody } from './response.ts';
export { formatWWWAuthenticate, type WWWAuthenticateChallenge } from './www-authenticate.ts';
export {
  AuthRequiredError,
  type AuthRequiredErrorOptions,
  ForbiddenError,
  InternalServerError,
  InvalidRequestError,
  MethodNotImplementedError,
  NotEnoughResourcesError,
  PayloadTooLargeError,
  RateLimitExceededError,
  UpstreamFailureError,
  UpstreamTimeoutError,
  XRPCError,
  type XRPCErrorOptions,
} from './xrpc-error.ts';
