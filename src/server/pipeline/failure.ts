import type { Promisable } from '../../base/index.ts';
import {
  adoptResponse,
  InternalServerError,
  isRefusal,
  isReported,
  isResponse,
  XRPCError,
} from '../http/index.ts';
import type { Call, ErrorObserver } from './call.ts';

export type ExceptionHandler = (error: unknown, request: Request) => Promisable<Response>;

export interface FailureOptions {
  /**
   * Makes the response for a value that a handler, auth hook or middleware threw. The router's own refusals,
   * such as invalid params, do not come here. Default: {@link defaultExceptionHandler}.
   */
  handleException?: ExceptionHandler | undefined;
  /**
   * Told of bugs: not of an `XRPCError`, a thrown `Response` or a client that left. It is not awaited and
   * cannot change the response. Default: log to the console.
   */
  onError?: ErrorObserver | undefined;
}

function defaultResponse(error: unknown): Response {
  if (error instanceof XRPCError) return error.toResponse();
  if (isResponse(error)) return error;
  return new InternalServerError().toResponse();
}

/** Sends an `XRPCError` or a `Response` as it is, and anything else as a 500 with no detail. */
export const defaultExceptionHandler: ExceptionHandler = defaultResponse;

/** Whether `onError` is told of this thrown value. */
export function isBug(error: unknown): boolean {
  return isReported(error) || !(error instanceof XRPCError || isResponse(error));
}

/** The one place where a thrown value becomes a response. Never rejects. */
export async function respondToFailure(
  error: unknown,
  call: Call,
  handleException: ExceptionHandler | undefined,
): Promise<Response> {
  try {
    if (isRefusal(error)) return error.toResponse();
    if (isBug(error)) {
      // The client has left, and a middleware that counts statuses should not take that for a fault of the server.
      if (call.disconnected) return new XRPCError({ status: 499, error: 'ClientClosedRequest' }).toResponse();
      call.report(error);
    }
    const response = handleException ? handleException(error, call.request) : defaultResponse(error);
    return adoptResponse(await response, 'handleException');
  } catch (failure) {
    if (failure !== error) call.report(failure);
    return new InternalServerError().toResponse();
  }
}
