// From a request's path to its route, or to the response for a path that has none.

import { isNsid, type Nsid } from '@atcute/lexicons/syntax';

import type { Promisable } from '../../base/index.ts';
import {
  adoptResponse,
  badRequest,
  InvalidRequestError,
  MethodNotImplementedError,
  XRPCError,
} from '../http/index.ts';
import type { Call } from './call.ts';

export const XRPC_PREFIX = '/xrpc/';

/** An NSID's authority is a domain name, so only its last segment keeps its case. */
export function normalizeNsid(nsid: string): string {
  const name = nsid.lastIndexOf('.');
  return nsid.slice(0, name).toLowerCase() + nsid.slice(name);
}

/** The normalized NSID that a path names, if it names one. */
export function nsidOfPath(path: string): Nsid | undefined {
  if (!path.startsWith(XRPC_PREFIX)) return undefined;
  const nsid = path.slice(XRPC_PREFIX.length, path.endsWith('/') ? -1 : undefined);
  return isNsid(nsid) ? (normalizeNsid(nsid) as Nsid) : undefined;
}

export class RouteTable<TRoute extends { readonly schema: { readonly nsid: string } }> {
  readonly #byPath = new Map<string, TRoute>();

  add(route: TRoute): void {
    const { nsid } = route.schema;
    const path = XRPC_PREFIX + normalizeNsid(nsid);
    if (this.#byPath.has(path)) throw new Error(`${nsid} is already registered on this router`);
    this.#byPath.set(path, route);
  }

  find(path: string): TRoute | undefined {
    const route = this.#byPath.get(path);
    if (route !== undefined) return route;
    const nsid = nsidOfPath(path);
    return nsid && this.#byPath.get(XRPC_PREFIX + nsid);
  }

  values(): TRoute[] {
    return [...this.#byPath.values()];
  }
}

const HOST = /^(?:[\w.~-]+|\[[\da-f:.]+\])(?::\d*)?$/i;
/** What a URL parser would rewrite: dot segments, plain or escaped, and backslashes. */
const AMBIGUOUS_PATH = /^(?!\/)|\\|\/(?:\.|%2e){1,2}(?:\/|$)/i;

let lastGoodHost: string | undefined;

function isUsableHost(host: string | null): boolean {
  if (host === null || host === lastGoodHost) return true;
  if (!HOST.test(host) || !URL.canParse(`http://${host}`)) return false;
  lastGoodHost = host;
  return true;
}

/**
 * Refuses a request that could mean one route to a proxy in front and another to us. Runtimes build the URL
 * by joining the `Host` header and the path, so `Host: a/xrpc/com.example.admin?` would choose the method.
 */
export function targetError(call: Call): XRPCError | undefined {
  if (!isUsableHost(call.host)) {
    return badRequest('the Host header must be a host name or an address, with an optional port');
  }
  if (call.nsid === undefined && AMBIGUOUS_PATH.test(call.path)) {
    return badRequest('the path must start with a slash and hold no backslash and no "." or ".." segment');
  }
  return undefined;
}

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
