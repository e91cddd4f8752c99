import type { WebSocketConnection } from '../pipeline/index.ts';

/** Caps what a client sends, for runtimes that take no limit and so let us see a message only once it is whole. */
export function closeOnLargeMessage(ws: WebSocket, socket: WebSocketConnection, maxBytes: number): void {
  ws.binaryType = 'arraybuffer';
  ws.addEventListener('message', ({ data }: MessageEvent<string | ArrayBuffer>) => {
    if ((typeof data === 'string' ? data.length : data.byteLength) > maxBytes) socket.close(1009);
  });
}
