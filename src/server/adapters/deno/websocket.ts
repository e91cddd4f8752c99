import { builtFrom } from '../../../base/index.ts';
import type { WebSocketAdapter } from '../../pipeline/index.ts';
import {
  badHandshake,
  BufferedSocket,
  checkSocketOptionNames,
  closeOnLargeMessage,
  socketTuning,
  type WebSocketOptions,
} from '../../subscription/index.ts';

declare const Deno: {
  upgradeWebSocket(
    request: Request,
    options: { idleTimeout: number },
  ): { socket: WebSocket; response: Response };
};

/**
 * Tunes subscriptions on Deno, which has no permessage-deflate.
 *
 * @example
 * export default new XRPCRouter({ websocket: createDenoWebSocket({ pingSeconds: 10 }) });
 */
export function createDenoWebSocket(options?: Omit<WebSocketOptions, 'perMessageDeflate'>): WebSocketAdapter {
  const taken = checkSocketOptionNames('createDenoWebSocket', options);
  const tuning = socketTuning(options);
  // Deno pings a peer that has been silent for half of this time, and drops it after the whole.
  const idleTimeout = tuning.pingSeconds * 2;

  return builtFrom(taken, {
    upgrade(request, handler) {
      let upgraded;
      try {
        // Deno's `protocol` option fails on a list of offers with no spaces, so the router adds the header.
        upgraded = Deno.upgradeWebSocket(request, { idleTimeout });
      } catch {
        return badHandshake();
      }

      const ws = upgraded.socket;
      const socket = new BufferedSocket(
        {
          write(frames) {
            if (ws.readyState === ws.OPEN) for (const frame of frames) ws.send(frame as string);
          },
          buffered: () => ws.bufferedAmount,
          close: (code, reason) => ws.close(code, reason),
          // Deno has no abrupt close. Its idle timer finishes the job.
          terminate: () => ws.close(1008),
        },
        tuning,
      );
      closeOnLargeMessage(ws, socket, tuning.clientFrameBytes);
      ws.addEventListener('open', () => void handler(socket));
      ws.addEventListener('close', socket.onClose);
      ws.addEventListener('error', socket.onClose);
      return upgraded.response;
    },
  });
}

/** What `#websocket` gives on this runtime. */
export const defaultWebSocket: WebSocketAdapter = /* @__PURE__ */ createDenoWebSocket();
