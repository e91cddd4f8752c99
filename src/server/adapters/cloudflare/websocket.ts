import { builtFrom, readNumbers } from '../../../base/index.ts';
import type { WebSocketAdapter, WebSocketConnection } from '../../pipeline/index.ts';
import {
  checkSocketOptionNames,
  CLIENT_FRAME_BYTES,
  closeOnLargeMessage,
  type WebSocketOptions,
} from '../../subscription/index.ts';

declare const WebSocketPair: (new () => { 0: WebSocket; 1: WebSocket & { accept(): void } }) | undefined;

/**
 * Tunes subscriptions on Workers, which shows no send buffer and offers no pings.
 *
 * @example
 * export default new XRPCRouter({ websocket: createCloudflareWebSocket({ clientFrameBytes: 1024 }) });
 */
export function createCloudflareWebSocket(
  options?: Pick<WebSocketOptions, 'clientFrameBytes'>,
): WebSocketAdapter {
  const taken = checkSocketOptionNames('createCloudflareWebSocket', options);
  const { clientFrameBytes } = readNumbers({ clientFrameBytes: CLIENT_FRAME_BYTES }, options);

  return builtFrom(taken, {
    upgrade(_request, handler, details) {
      if (typeof WebSocketPair !== 'function') return undefined;
      const { 0: client, 1: ws } = new WebSocketPair();
      const controller = new AbortController();
      const { signal } = controller;

      const socket: WebSocketConnection = {
        signal,
        send(frame) {
          if (!signal.aborted) ws.send(frame as Uint8Array<ArrayBuffer>);
        },
        drain() {},
        close(code, reason) {
          controller.abort();
          if (ws.readyState !== ws.CLOSED) ws.close(code, reason);
        },
      };
      closeOnLargeMessage(ws, socket, clientFrameBytes);
      // With an older compatibility date the runtime leaves it to us to answer a client's close.
      ws.addEventListener('close', () => {
        if (!signal.aborted) socket.close(1000);
      });
      ws.addEventListener('error', () => controller.abort());
      ws.accept();

      const served = Promise.resolve(handler(socket));
      // The runtime stops a request's code when its socket closes, and the handler still has to clean up.
      const context = details?.runtimeInfo as { waitUntil?(task: Promise<unknown>): void } | undefined;
      context?.waitUntil?.(served);
      return new Response(null, { status: 101, webSocket: client } as ResponseInit);
    },
  });
}

/** What `#websocket` gives on this runtime. */
export const defaultWebSocket: WebSocketAdapter = /* @__PURE__ */ createCloudflareWebSocket();
