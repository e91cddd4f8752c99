import type { Promisable } from '../../base/index.ts';
import { adoptResponse, InvalidRequestError, MethodNotImplementedError, XRPCError } from '../http/index.ts';
import type { Call } from './call.ts';
import { nsidOfPath, XRPC_PREFIX } from './route-table.ts';

export type NotFoundHandler = (request: Request) => Promisable<Response>;
export type HealthCheckHandler = (request: Request) => Promisable<Response>;

export interface UnroutedOptions {
  /** Answers every request that names no registered method. Default: 501, 400 or 404, by the path. */
  handleNotFound?: NotFoundHandler | undefined;
  /** Answers `/xrpc/_health`. Default: the path is not served. */
  handleHealthCheck?: HealthCheckHandler | undefined;
}

const HEALTH_PATH = /^\/xrpc\/_health\/?$/;

function notFound(path: string): Response {
  if (!path.startsWith(XRPC_PREFIX) || HEALTH_PATH.test(path)) {
    const message = `no such path: methods are served at ${XRPC_PREFIX}<nsid>`;
    return new XRPCError({ status: 404, error: 'NotFound', message }).toResponse();
  }
  const nsid = nsidOfPath(path);
  const error =
    nsid === undefined
      ? new InvalidRequestError({
          message: `the path must be ${XRPC_PREFIX} and an NSID, like com.example.act`,
        })
      : new MethodNotImplementedError({ message: `${nsid} is not implemented by this service` });
  return error.toResponse();
}

/** 501 for a well-formed NSID, 400 for a malformed one, and 404 outside `/xrpc/`. */
export const defaultNotFoundHandler: NotFoundHandler = (request) => notFound(new URL(request.url).pathname);

/** Answers a call whose path names no registered method. */
export async function answerUnrouted(
  call: Call,
  { handleHealthCheck, handleNotFound }: UnroutedOptions,
): Promise<Response> {
  if (handleHealthCheck && HEALTH_PATH.test(call.path)) {
    return adoptResponse(await handleHealthCheck(call.request), 'handleHealthCheck');
  }
  if (handleNotFound) return adoptResponse(await handleNotFound(call.request), 'handleNotFound');
  return notFound(call.path);
}
