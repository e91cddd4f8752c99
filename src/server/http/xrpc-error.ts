import { type HeadersInput, safeHeaders } from './headers.ts';
import { json } from './json.ts';
import { formatWWWAuthenticate, type WWWAuthenticateChallenge } from './www-authenticate.ts';

export interface XRPCErrorOptions {
  /** The HTTP status of the response. */
  status: number;
  /** The name that clients branch on, such as one from the lexicon's `errors`. */
  error: string;
  /** Sent to the client. */
  message?: string | undefined;
  /** Added to the response. Characters that a header cannot hold are percent-encoded. */
  headers?: HeadersInput | undefined;
  /** For your logs. Never sent to the client. */
  cause?: unknown;
}

/** A failure that the client is meant to see. Throw it from a handler, an auth hook or a middleware. */
export class XRPCError extends Error {
  readonly status: number;
  readonly error: string;
  readonly headers?: HeadersInput;

  constructor({ status, error, message, headers, cause }: XRPCErrorOptions) {
    super(message, cause === undefined ? undefined : { cause });
    this.name = new.target.name;
    this.status = status;
    this.error = error;
    if (headers !== undefined) this.headers = headers;
  }

  /** The response for this error: JSON `{ error, message? }`. */
  toResponse(): Response {
    const { status, error, message, headers } = this;
    return json({ error, message: message || undefined }, headers ? { status, headers } : { status });
  }
}

type Overrides = Partial<XRPCErrorOptions> | undefined;

function withDefaults(options: Overrides, status: number, error: string): XRPCErrorOptions {
  return { ...options, status: options?.status ?? status, error: options?.error ?? error };
}

/** 400 `InvalidRequest`. */
export class InvalidRequestError extends XRPCError {
  constructor(options?: Partial<XRPCErrorOptions>) {
    super(withDefaults(options, 400, 'InvalidRequest'));
  }
}

export interface AuthRequiredErrorOptions extends Partial<XRPCErrorOptions> {
  /** Becomes the `WWW-Authenticate` header, which browsers are allowed to read. */
  wwwAuthenticate?: WWWAuthenticateChallenge | WWWAuthenticateChallenge[] | undefined;
}

/** 401 `AuthenticationRequired`. */
export class AuthRequiredError extends XRPCError {
  constructor({ wwwAuthenticate, ...options }: AuthRequiredErrorOptions = {}) {
    if (wwwAuthenticate !== undefined) {
      const headers = safeHeaders(options.headers ?? {});
      headers.set('www-authenticate', formatWWWAuthenticate(wwwAuthenticate));
      headers.append('access-control-expose-headers', 'www-authenticate');
      options.headers = headers;
    }
    super(withDefaults(options, 401, 'AuthenticationRequired'));
  }
}

/** 403 `Forbidden`. */
export class ForbiddenError extends XRPCError {
  constructor(options?: Partial<XRPCErrorOptions>) {
    super(withDefaults(options, 403, 'Forbidden'));
  }
}

/** 413 `PayloadTooLarge`. */
export class PayloadTooLargeError extends XRPCError {
  constructor(options?: Partial<XRPCErrorOptions>) {
    super(withDefaults(options, 413, 'PayloadTooLarge'));
  }
}

/** 429 `RateLimitExceeded`. */
export class RateLimitExceededError extends XRPCError {
  constructor(options?: Partial<XRPCErrorOptions>) {
    super(withDefaults(options, 429, 'RateLimitExceeded'));
  }
}

/** 500 `InternalServerError`. */
export class InternalServerError extends XRPCError {
  constructor(options?: Partial<XRPCErrorOptions>) {
    super(withDefaults(options, 500, 'InternalServerError'));
  }
}

/** 501 `MethodNotImplemented`. */
export class MethodNotImplementedError extends XRPCError {
  constructor(options?: Partial<XRPCErrorOptions>) {
    super(withDefaults(options, 501, 'MethodNotImplemented'));
  }
}

/** 502 `UpstreamFailure`. */
export class UpstreamFailureError extends XRPCError {
  constructor(options?: Partial<XRPCErrorOptions>) {
    super(withDefaults(options, 502, 'UpstreamFailure'));
  }
}

/** 503 `NotEnoughResources`. */
export class NotEnoughResourcesError extends XRPCError {
  constructor(options?: Partial<XRPCErrorOptions>) {
    super(withDefaults(options, 503, 'NotEnoughResources'));
  }
}

/** 504 `UpstreamTimeout`. */
export class UpstreamTimeoutError extends XRPCError {
  constructor(options?: Partial<XRPCErrorOptions>) {
    super(withDefaults(options, 504, 'UpstreamTimeout'));
  }
}
