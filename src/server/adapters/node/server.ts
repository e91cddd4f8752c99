import { once } from 'node:events';
import * as http from 'node:http';
import type { AddressInfo } from 'node:net';

import {
  belongs,
  checkOptionNames,
  deadlineIn,
  msUntil,
  optionsOf,
  readNumbers,
} from '../../../base/index.ts';
import { badRequest } from '../../http/index.ts';
import { MISPLACED_OPTIONS } from '../../pipeline/index.ts';
import { joinBatch } from '../../runtime/index.ts';
import { Connections, PendingWork } from './connections.ts';
import { dispatcherFor, respond, type Servable } from './listener.ts';
import { NodeCall } from './node-call.ts';
import { send } from './send.ts';
import { Upgrades } from './websocket.ts';

export interface ServerOptions extends http.ServerOptions {
  /** How long `terminate` waits for calls in progress before it cuts them off. Default: 10. */
  terminateSeconds?: number | undefined;
}

export interface ServeOptions extends ServerOptions {
  /** 0 picks a free port. Default: 3000. */
  port?: number | undefined;
  /** Default: every interface. */
  host?: string | undefined;
}

export interface XRPCServer extends http.Server {
  /**
   * Stops accepting connections, lets calls in progress and their `waitUntil` work finish, and closes
   * subscriptions with 1001 once their frames are out, all within `terminateSeconds`. A call counts even if its
   * client has left. `await using` calls it too.
   */
  terminate(): Promise<void>;
}

export interface ListeningServer extends XRPCServer {
  readonly port: number;
  /** Such as `http://localhost:3000`. */
  readonly url: string;
}

const IDLE_SWEEP_MS = 20;
/** Spares a request with no body the life cycle of a stream. A Node that is too old for it ignores it. */
const NODE_DEFAULTS = { optimizeEmptyRequests: true };

/**
 * Like `serve`, but the server is not listening yet.
 *
 * @example
 * createServer(router).listen('/run/service.sock');
 */
export function createServer(target: Servable, options: ServerOptions = {}): XRPCServer {
  checkOptionNames('createServer', options, ['terminateSeconds'], MISPLACED_OPTIONS, {
    inEffect: [optionsOf(target)],
    warnOf: belongs('in server.listen, or in serve', 'port', 'host'),
  });
  return buildServer(target, options);
}

function buildServer(target: Servable, options: ServerOptions): XRPCServer {
  const dispatcher = dispatcherFor(target);
  const { terminateSeconds } = readNumbers({ terminateSeconds: 10 }, options);
  const connections = new Connections();
  const pendingWork = new PendingWork();
  const upgrades = new Upgrades(undefined, pendingWork);
  let terminating: Promise<void> | undefined;
  const deliver = (call: NodeCall, response: Response) => (pendingWork.end(), send(call, response));

  const accept = (incoming: http.IncomingMessage, outgoing: http.ServerResponse) => {
    const call = new NodeCall(incoming, outgoing);
    // Any other expectation goes to `checkExpectation`.
    call.awaitsContinue = incoming.headers.expect !== undefined && incoming.httpVersionMinor === 1;
    connections.begin(incoming, outgoing);
    call.pendingWork = pendingWork;
    pendingWork.begin();
    void joinBatch().then(() => respond(dispatcher, call, deliver));
  };

  // The listener refuses a missing Host itself, in JSON.
  const server = http.createServer({ ...NODE_DEFAULTS, ...options, requireHostHeader: false }, accept);
  // Node would say `100 Continue` at once, and the client would upload to a call that fails its auth.
  // The call is still emitted as a `request`, which is what instrumentation watches.
  server.on('checkContinue', (incoming, outgoing) => server.emit('request', incoming, outgoing));
  server.on('checkExpectation', (incoming, outgoing) => {
    void send(new NodeCall(incoming, outgoing), badRequest('Expect must be 100-continue', 417).toResponse());
  });
  server.on('upgrade', (incoming, stream, head) =>
    upgrades.handle(server, dispatcher, incoming, stream, head),
  );
  server.on('connection', (socket) => connections.add(socket));
  server.on('clientError', (error, socket) => connections.refuse(error, socket));

  const shutDown = async () => {
    const closed = new Promise((resolve) => server.close(resolve));
    upgrades.close();
    connections.close();

    const deadline = deadlineIn(terminateSeconds);
    const sweep = setInterval(() => {
      if (msUntil(deadline) > 0) server.closeIdleConnections();
      else connections.destroy();
    }, IDLE_SWEEP_MS);
    await closed;
    clearInterval(sweep);
    await pendingWork.settled(deadline);
  };
  const terminate = () => (terminating ??= shutDown());
  return Object.assign(server, { terminate, [Symbol.asyncDispose]: terminate });
}

/**
 * Serves a router on Node, subscriptions included, and resolves once it is listening.
 *
 * @example
 * const server = await serve(router, { port: 3000 });
 * process.once('SIGTERM', () => server.terminate());
 */
export async function serve(target: Servable, options: ServeOptions = {}): Promise<ListeningServer> {
  checkOptionNames('serve', options, ['port', 'host', 'terminateSeconds'], MISPLACED_OPTIONS, {
    warnOf: options.host === undefined ? { hostname: 'in host' } : {},
    inEffect: [optionsOf(target)],
  });
  const { port = 3000, host, ...serverOptions } = options;
  const server = buildServer(target, serverOptions);
  await once(server.listen({ port, host }), 'listening');

  const bound = server.address() as AddressInfo;
  const isWildcard = bound.address === '::' || bound.address === '0.0.0.0';
  const name = isWildcard ? 'localhost' : bound.family === 'IPv6' ? `[${bound.address}]` : bound.address;
  return Object.assign(server, { port: bound.port, url: `http://${name}:${bound.port}` });
}
