import type { Promisable } from '../../base/index.ts';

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

interface UpgradeDetails {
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
