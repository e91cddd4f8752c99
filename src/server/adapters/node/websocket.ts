import { type IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';

import { type ServerOptions, WebSocketServer } from 'ws';

import { builtFrom } from '../../../base/index.ts';
import {
  type Dispatcher,
  type SocketHandler,
  Upgrade,
  type WebSocketAdapter,
  XRPC_PREFIX,
} from '../../pipeline/index.ts';
import {
  type BufferedSocket,
  checkSocketOptionNames,
  namesWebSocket,
  type SocketTuning,
  socketTuning,
  type WebSocketOptions,
} from '../../subscription/index.ts';
import { type PendingWork, refuseOnSocket } from './connections.ts';
import { dispatcherFor, respond, type Servable } from './listener.ts';
import { NodeCall } from './node-call.ts';
import { send } from './send.ts';
import { openSocket } from './socket.ts';

export interface NodeWebSocket {
  /** For the router's `websocket` option. `serve` needs nothing more. */
  adapter: WebSocketAdapter;
  /** Serves a router's subscriptions on a server of your own. Upgrades outside `/xrpc/` are left to other listeners. */
  injectWebSocket(server: Server, router: Servable): void;
  /** Closes the sockets that came through `injectWebSocket` with 1001, once their frames are out. */
  close(): void;
}

/**
 * Tunes subscriptions on Node, or adds them to a server of your own.
 *
 * @example
 * const { adapter } = createNodeWebSocket({ pingSeconds: 10 });
 * await serve(new XRPCRouter({ websocket: adapter }));
 */
export function createNodeWebSocket(options?: WebSocketOptions): NodeWebSocket {
  const taken = checkSocketOptionNames('createNodeWebSocket', options);
  const adapter = builtFrom(taken, new NodeAdapter(options));
  const upgrades = new Upgrades(adapter);
  return {
    adapter,
    close: () => upgrades.close(),
    injectWebSocket(server, router) {
      const dispatcher = dispatcherFor(router);
      server.on('upgrade', (incoming, stream, head) => {
        const isOurs = incoming.url!.startsWith(XRPC_PREFIX);
        if (!isOurs && server.listenerCount('upgrade') > 1) return;
        upgrades.handle(server, isOurs ? dispatcher : undefined, incoming, stream, head);
      });
    },
  };
}

/** The tuning for sockets on Node, in the shape of the router's `websocket` option. */
class NodeAdapter implements WebSocketAdapter {
  readonly #tuning: SocketTuning;
  readonly #server: WebSocketServer;
  /** For the handshake in progress. `ws` asks for it before `handleUpgrade` returns. */
  #protocol: string | undefined;

  constructor(options?: WebSocketOptions) {
    this.#tuning = socketTuning(options);
    const serverOptions: ServerOptions = {
      noServer: true,
      clientTracking: false,
      autoPong: false,
      maxPayload: Math.max(this.#tuning.clientFrameBytes, 1),
      // Stream frames are small, and gain most from what they share with earlier ones.
      perMessageDeflate: this.#tuning.perMessageDeflate && { threshold: 0 },
      handleProtocols: () => this.#protocol ?? false,
    };
    this.#server = new WebSocketServer(serverOptions).on('wsClientError', (error, stream) => {
      refuseOnSocket(stream, 400, `the WebSocket handshake is not valid: ${error.message}`);
    });
  }

  /** A `Request` alone cannot be upgraded on Node. `Upgrades` does it, with the connection in hand. */
  upgrade(): undefined {}

  handshake(
    incoming: IncomingMessage,
    head: Buffer,
    protocol: string | undefined,
    onOpen: (socket: BufferedSocket) => void,
  ): void {
    this.#protocol = protocol;
    const stream = incoming.socket;
    this.#server.handleUpgrade(incoming, stream, head, (ws) => onOpen(openSocket(ws, stream, this.#tuning)));
  }
}

/**
 * Node hands over an upgrade that was pipelined behind a request whose response is unfinished. Two writers would then
 * share the socket, so it is dropped. Returns whether it was.
 */
function dropIfPipelined(incoming: IncomingMessage): boolean {
  try {
    const probe = new ServerResponse(incoming);
    probe.assignSocket(incoming.socket);
    probe.detachSocket(incoming.socket);
    return false;
  } catch {
    incoming.socket.destroy();
    return true;
  }
}

/**
 * Once a server listens for upgrades, Node hands it every request with an `Upgrade` header, `h2c` too, and
 * stops parsing. This gives the request back to the server without that header.
 */
function declineUpgrade(server: Server, incoming: IncomingMessage, stream: Duplex, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = incoming;
  // Node keeps only so many headers. Losing a Content-Length would turn a body into a request.
  if (rawHeaders.length >= 2 * (server.maxHeadersCount || 1000)) {
    return refuseOnSocket(
      stream.on('error', () => {}),
      431,
      'the request has too many headers',
    );
  }

  let text = `${method} ${url} HTTP/${httpVersion}\r\n`;
  for (let at = 0; at < rawHeaders.length; at += 2) {
    if (rawHeaders[at]!.toLowerCase() !== 'upgrade') text += `${rawHeaders[at]}: ${rawHeaders[at + 1]}\r\n`;
  }
  stream.unshift(Buffer.concat([Buffer.from(`${text}\r\n`, 'latin1'), head]));
  server.emit('encrypted' in stream ? 'secureConnection' : 'connection', stream);
}

/** Not a closure, which would keep the whole handshake for as long as the socket is open. */
function hangUp(this: Duplex): void {
  this.destroy();
}

/** Runs WebSocket upgrades through a router, and keeps the sockets that come of them. */
export class Upgrades {
  readonly #fallback: NodeAdapter;
  readonly #pendingWork: PendingWork | undefined;
  /** The open sockets, by their abort signals. */
  readonly #open = new Map<EventTarget | null, BufferedSocket>();
  readonly #forget = ({ target }: Event): void => void this.#open.delete(target);
  #isClosing = false;

  constructor(fallback: NodeAdapter = new NodeAdapter(), pendingWork?: PendingWork) {
    this.#pendingWork = pendingWork;
    this.#fallback = fallback;
  }

  /** Handles a server's `upgrade` event. With no `dispatcher`, or for another protocol, it is served as ordinary HTTP. */
  handle(
    server: Server,
    dispatcher: Dispatcher | undefined,
    incoming: IncomingMessage,
    stream: Duplex,
    head: Buffer,
  ): void {
    if (dropIfPipelined(incoming)) return;
    const isWebSocket = incoming.method === 'GET' && namesWebSocket(incoming.headers.upgrade);
    if (dispatcher && isWebSocket) this.#accept(dispatcher, incoming, head);
    else declineUpgrade(server, incoming, stream, head);
  }

  #accept(dispatcher: Dispatcher, incoming: IncomingMessage, head: Buffer): void {
    const stream = incoming.socket;
    stream.on('error', hangUp).on('end', hangUp);

    const call = new NodeCall(incoming, undefined, incoming.url, new Upgrade(true));
    call.pendingWork = this.#pendingWork;

    respond(dispatcher, call, (_call, response) => {
      const upgrade = call.upgrade.agreed(response);
      if (upgrade) {
        stream.off('end', hangUp);
        // The call lives as long as its socket, and `ws` writes a 101 of its own.
        call.response = undefined;
        const adapter = upgrade.adapter instanceof NodeAdapter ? upgrade.adapter : this.#fallback;
        return adapter.handshake(incoming, head, upgrade.protocol, (socket) => {
          // `ws` listens from here on.
          stream.off('error', hangUp);
          this.#serve(socket, upgrade.serve);
        });
      }
      const { outgoing } = call;
      outgoing.setHeader('connection', 'close').once('finish', () => stream.destroySoon());
      outgoing.assignSocket(stream.on('drain', () => outgoing.emit('drain')));
      return send(call, response);
    });
  }

  /** Closes every socket with 1001, once its frames are out. */
  close(): void {
    this.#isClosing = true;
    for (const socket of this.#open.values()) socket.close(1001, 'the server is shutting down');
  }

  #serve(socket: BufferedSocket, handler: SocketHandler): void {
    this.#open.set(socket.signal, socket);
    socket.signal.addEventListener('abort', this.#forget);
    if (this.#isClosing) this.close();
    void handler(socket);
  }
}
