import { type HeadersInput, safeHeaders } from './headers.ts';
import { json } from './response.ts';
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

/**
 * A failure that the client is meant to see. Throw it from a handler, an auth hook or a middleware.
 *
 * @example
 * throw new XRPCError({ status: 400, error: 'NoteNotFound', message: 'there is no such note' });
 */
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

export interface DeclaresErrors<TName extends string> {
  readonly errors: readonly TName[];
}

/**
 * One of the errors that a method's lexicon declares, for its handler to throw. The status is 400 unless you say
 * otherwise. The schemas of `xrpc-router generate` and of `fromLex` know their error names.
 *
 * @example
 * throw methodError(ComExampleGetNote, 'NoteNotFound', { message: 'there is no such note' });
 */
export function methodError<TName extends string>(
  method: DeclaresErrors<TName> | { readonly mainSchema: DeclaresErrors<TName> },
  name: NoInfer<TName>,
  options: Partial<Omit<XRPCErrorOptions, 'error'>> = {},
): XRPCError {
  const { errors } = 'mainSchema' in method ? method.mainSchema : method;
  if (!errors?.includes(name)) {
    throw new TypeError(`the schema declares no error ${name}. It knows [${errors?.join(', ') ?? ''}]`);
  }
  return new XRPCError({ ...options, status: options.status ?? 400, error: name });
}

// A mark and not a subclass: users test these errors with `instanceof PayloadTooLargeError` and the like.
const HANDLING = Symbol('handling');

type Marked = { [HANDLING]?: 'refusal' | 'reported' } | null | undefined;

/**
 * Marks an error as the router's own refusal of a request. It is sent as it is, past `handleException`,
 * so that a catch-all there cannot turn a client's mistake into a 500.
 */
export function refusal<TError extends XRPCError>(error: TError): TError {
  return Object.defineProperty(error, HANDLING, { value: 'refusal' });
}

export function isRefusal(error: unknown): error is XRPCError {
  return (error as Marked)?.[HANDLING] === 'refusal';
}

export function badRequest(message: string, status = 400, headers?: Record<string, string>): XRPCError {
  return refusal(new InvalidRequestError({ status, message, headers }));
}

/** Marks an error that is both explained to the client and told to `onError`: a bad set-up, or a store that is down. */
export function reported(error: XRPCError): XRPCError {
  return Object.defineProperty(error, HANDLING, { value: 'reported' });
}

export function isReported(error: unknown): boolean {
  return (error as Marked)?.[HANDLING] === 'reported';
}
