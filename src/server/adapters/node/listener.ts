import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';

import { after, attempt, checkOptionNames, optionsOf, type Promisable } from '../../../base/index.ts';
import {
  adoptResponse,
  badRequest,
  discardBody,
  InternalServerError,
  type XRPCError,
} from '../../http/index.ts';
import { Dispatcher, dispatcherOf, isBug, MISPLACED_OPTIONS, XRPC_PREFIX } from '../../pipeline/index.ts';
import { JsonResponse } from '../../runtime/index.ts';
import { Http2Call, NodeCall } from './node-call.ts';
import { send } from './send.ts';

type Handler = (request: Request) => Promisable<Response>;

/** A router, the result of `createXrpcHandler`, or any other fetch handler. */
export type Servable = Handler | { fetch: Handler };

type RequestListener = (
  request: IncomingMessage | Http2ServerRequest,
  response: ServerResponse | Http2ServerResponse,
  next?: () => void,
) => void;

export function dispatcherFor(target: Servable): Dispatcher {
  const handler = typeof target === 'function' ? target : target?.fetch;
  if (typeof handler !== 'function') throw new TypeError('expected an XRPCRouter or a fetch handler');
  const dispatcher = dispatcherOf(handler);
  // A tracer may wrap `fetch` in a `Proxy`. That has the same dispatcher, but must not be bypassed.
  if (dispatcher?.fetch === handler) return dispatcher;
  return new Dispatcher({
    handleNotFound: async (request) =>
      adoptResponse(await handler.call(target, request), 'the fetch handler'),
  });
}

/** Refuses requests that Node lets through and other runtimes do not. A `Request` could not carry a TRACE. */
function messageError({ method, headers, httpVersionMinor }: IncomingMessage): XRPCError | undefined {
  if (method === 'TRACE') return badRequest('TRACE is not supported', 405, { allow: 'GET, HEAD, POST' });
  if (headers.host === undefined && httpVersionMinor === 1) return badRequest('the Host header is missing');
  return undefined;
}

function failToSend(error: unknown, call: NodeCall): void {
  if (isBug(error) && !call.disconnected) call.report(error);
  // Once the headers are sent, only a broken connection can tell the client that the body is incomplete.
  if (call.outgoing.headersSent) call.breakOff();
  else void send(call, new InternalServerError().toResponse());
}

/** Runs a call and gives its response to `deliver`. Never throws. */
export function respond(
  dispatcher: Dispatcher,
  call: NodeCall,
  deliver: (call: NodeCall, response: Response) => Promisable<void> = send,
): void {
  const run = () =>
    after(messageError(call.incoming)?.toResponse() ?? dispatcher.dispatch(call), (response) =>
      deliver(call, response),
    );
  void attempt(call, run, () => {}, failToSend);
}

/** Express and Connect take their mount path off `url`, and keep the whole in `originalUrl`. */
function targetOf({ url, originalUrl }: IncomingMessage & { originalUrl?: string }): string | undefined {
  return originalUrl?.startsWith(XRPC_PREFIX) ? originalUrl : url;
}

/** `writeHead` would replace the cookies and `Vary` that Express or Connect has set with those of the response. */
function withFrameworkHeaders(response: Response, outgoing: ServerResponse): Response {
  for (const name of ['set-cookie', 'vary']) {
    const given = outgoing.getHeader(name);
    if (given === undefined || !response.headers.has(name)) continue;
    // A copy, since a middleware may have kept the response for other clients.
    response = JsonResponse.of(response)?.clone() ?? response;
    for (const value of [given].flat()) response.headers.append(name, String(value));
  }
  return response;
}

/**
 * A listener for node:http, node:http2, Express or Connect, mounted at the root or at `/xrpc`. Where there is a
 * `next`, a path outside `/xrpc/` that the router has nothing for goes on to it.
 *
 * @example
 * app.use(toRequestListener(router)); // before any body parser
 */
export function toRequestListener(target: Servable): RequestListener;
export function toRequestListener(target: Servable, stray: object = {}): RequestListener {
  checkOptionNames('toRequestListener', stray, [], MISPLACED_OPTIONS, { inEffect: [optionsOf(target)] });
  const dispatcher = dispatcherFor(target);
  return (request, response, next) => {
    const Transport = request.httpVersionMajor === 2 ? Http2Call : NodeCall;
    const incoming = request as IncomingMessage;
    const call = new Transport(incoming, response as ServerResponse, targetOf(incoming));
    respond(dispatcher, call, (_call, answer) => {
      const isOurs = next === undefined || answer.status !== 404 || call.path.startsWith(XRPC_PREFIX);
      if (isOurs) return send(call, withFrameworkHeaders(answer, call.outgoing));
      discardBody(answer);
      next();
    });
  };
}
