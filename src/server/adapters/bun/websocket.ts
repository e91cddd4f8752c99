import type { Frame, SocketHandler, WebSocketAdapter } from '../../pipeline/index.ts';
import {
  badHandshake,
  BufferedSocket,
  socketTuning,
  type WebSocketOptions,
} from '../../subscription/index.ts';

interface SocketData {
  readonly handler: SocketHandler;
  socket?: BufferedSocket;
}

// The parts of Bun's types that are used here. The real ones would clash with those of other runtimes.
interface BunServer {
  upgrade?(request: Request, options: { data: SocketData; headers: Record<string, string> }): boolean;
}

interface ServerWebSocket {
  readonly data: SocketData;
  send(frame: Frame, compress: boolean): number;
  cork(write: () => void): void;
  getBufferedAmount(): number;
  ping(): void;
  close(code: number, reason: string): void;
  terminate(): void;
}

/** The `websocket` option of `Bun.serve`. */
export interface BunWebSocketHandlers {
  message(socket: unknown, message: unknown): void;
}

export interface BunAdapter extends WebSocketAdapter {
  readonly bunHandlers: BunWebSocketHandlers;
}

export function createBunAdapter(options?: WebSocketOptions): BunAdapter {
  const tuning = socketTuning(options);

  const open = (ws: ServerWebSocket) => {
    const write = (frames: readonly Frame[]) => {
      // `send` returns -1 for a queued frame and 0 for a dropped one, and the client must not read on past a gap.
      if (!frames.every((frame) => ws.send(frame, tuning.perMessageDeflate) !== 0)) ws.terminate();
    };
    ws.data.socket = new BufferedSocket(
      {
        write: (frames) => ws.cork(() => write(frames)),
        buffered: () => ws.getBufferedAmount(),
        close: (code, reason) => ws.close(code, reason),
        terminate: () => ws.terminate(),
        ping: () => ws.ping(),
        defer: (task) => process.nextTick(task),
      },
      tuning,
    );
    void ws.data.handler(ws.data.socket);
  };

  const bunHandlers = {
    open,
    message() {},
    drain: (ws: ServerWebSocket) => ws.data.socket?.onDrain(),
    pong: (ws: ServerWebSocket) => ws.data.socket?.onPong(),
    close: (ws: ServerWebSocket) => ws.data.socket?.onClose(),
    maxPayloadLength: tuning.clientFrameBytes,
    perMessageDeflate: tuning.perMessageDeflate,
    // Bun drops frames past this limit, so it is kept well clear of where the stream pauses.
    backpressureLimit: Math.min(tuning.highWaterMark + 64 * 1024 * 1024, 2 ** 31 - 1),
    // Bun's own idle timer would drop a slow reader, whose pongs come late.
    idleTimeout: 0,
    sendPings: false,
  };

  return {
    bunHandlers,
    upgrade(request, handler, details) {
      const server = details?.runtimeInfo as BunServer | undefined;
      if (!server?.upgrade) return undefined;
      // With no value of ours, Bun would echo the client's first offer, known or not.
      const headers = { 'sec-websocket-protocol': details?.protocol ?? '' };
      if (server.upgrade(request, { data: { handler }, headers })) {
        // Bun has answered already. It ignores this response.
        return new Response(null, { status: 101 });
      }
      return badHandshake();
    },
  };
}

/** What `#websocket` gives on this runtime. */
export const defaultWebSocket: WebSocketAdapter = /* @__PURE__ */ createBunAdapter();
