// How a call becomes a WebSocket: what a runtime's adapter provides, and how a subscription asks for a socket.

import type { Promisable } from '../../base/index.ts';
import { MethodNotImplementedError, refusal, type XRPCError } from '../http/index.ts';

/** Text for `xrpc.v1.json`, bytes for the other subprotocols. */
export type Frame = Uint8Array | string;

/** An open socket, as an adapter gives it to the router. */
export interface WebSocketConnection {
  /** Aborts when the socket closes. */
  signal: AbortSignal;
  /** An `xrpc.v1.json` frame is passed as a string, to be sent as text. */
  send(data: Uint8Array): void | Promise<void>;
  /** Called after each frame. The stream waits for a promise that it returns. */
  drain(): void | Promise<void>;
  close(code?: number, reason?: string): void;
}

export type SocketHandler = (socket: WebSocketConnection) => Promisable<void>;

export interface UpgradeDetails {
  /** The subprotocol to echo, if the client offered one that the router speaks. */
  readonly protocol: string | undefined;
  /** The last argument that the runtime gave to `fetch`. */
  readonly runtimeInfo: unknown;
}

/** Turns a request into a socket on one runtime. */
export interface WebSocketAdapter {
  /** Calls `handler` once the socket is open. Returns the response, or `undefined` if it has no way to upgrade. */
  upgrade(
    request: Request,
    handler: SocketHandler,
    details?: UpgradeDetails,
  ): Promisable<Response | undefined>;
}

/** What a subscription asks of the transport. */
export interface SocketRequest {
  readonly serve: SocketHandler;
  readonly protocol: string | undefined;
  /** The router's `websocket` option, or else the runtime's default. */
  readonly adapter: WebSocketAdapter | undefined;
}

/**
 * The WebSocket upgrade of one call. The subscription asks for a socket, and the transport opens it only once the 101
 * has come out of the middlewares, so that any middleware can still refuse.
 */
export class Upgrade {
  /** Whether the transport holds the connection, and so upgrades with no adapter. */
  readonly holdsSocket: boolean;
  #asked: SocketRequest | undefined;

  constructor(holdsSocket = false) {
    this.holdsSocket = holdsSocket;
  }

  /** Gives the 101 for the middlewares to see. The standard constructor refuses that status. */
  ask(socket: SocketRequest): Response {
    this.#asked = socket;
    const response = new Response(null, { headers: { upgrade: 'websocket' } });
    return Object.defineProperties(response, { status: { value: 101 }, ok: { value: false } });
  }

  /**
   * The socket to open, if the middlewares let the 101 through. On Workers, a copy of the 101 is a 200. The request for
   * a socket is returned once and then dropped, so that it does not live as long as the socket.
   */
  agreed(response: Response): SocketRequest | undefined {
    const asked = this.#asked;
    this.#asked = undefined;
    return asked && response.status < 300 && response.headers.has('upgrade') ? asked : undefined;
  }
}

export function noWebSockets(): XRPCError {
  return refusal(new MethodNotImplementedError({ message: 'this server is not set up for WebSockets' }));
}

/** Opens a socket through its adapter. */
export async function upgradeWith(
  { adapter, serve, protocol }: SocketRequest,
  request: Request,
  runtimeInfo: unknown,
): Promise<Response> {
  const response = await adapter?.upgrade(request, serve, { protocol, runtimeInfo });
  if (response === undefined) throw noWebSockets();
  try {
    // For an adapter that did not echo the subprotocol itself.
    if (protocol && response.status === 101) response.headers.set('sec-websocket-protocol', protocol);
  } catch {
    // The headers are immutable. The client will see no echo, and give up as the standard tells it to.
  }
  return response;
}
