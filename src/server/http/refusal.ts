import { InvalidRequestError, type XRPCError } from './xrpc-error.ts';

// A mark and not a subclass: users test these errors with `instanceof PayloadTooLargeError` and the like.
const HANDLING = Symbol('handling');

type Marked = { [HANDLING]?: 'refusal' | 'reported' } | null | undefined;

/**
 * Marks an error as the router's own verdict on a request. It is sent as it is, past `handleException`,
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
