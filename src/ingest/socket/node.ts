import type { LookupFunction, Socket } from 'node:net';

import { WebSocket } from 'ws';

import { collect } from '../../base/index.ts';
import {
  type ClientSocket,
  CLOSE_MS,
  closeError,
  type Handshake,
  parseRefusal,
  REFUSAL_BYTES,
  type SocketListener,
  tooLargeError,
} from './client-socket.ts';

const KEEP_ALIVE_MS = 30_000;

/** For Deno too, whose own WebSocket can neither pause nor give up on a close. */
export function dial(handshake: Handshake, listener: SocketListener): ClientSocket {
  const { url, protocols, headers, messageBytes, lookup } = handshake;
  // Offered through a header, because `ws` fails a handshake in which a server picks none, as older ones do.
  const ws = new WebSocket(url, {
    headers: protocols.length > 0 ? { ...headers, 'sec-websocket-protocol': protocols.join(', ') } : headers,
    maxPayload: messageBytes,
    perMessageDeflate: false,
    ...(lookup && { lookup: lookup as LookupFunction }),
  });
  let tcp: Socket | undefined;
  ws.on('upgrade', (response) => {
    // Else `ws` would fail it for naming a subprotocol that was not asked for.
    delete response.headers['sec-websocket-protocol'];
    tcp = response.socket.setKeepAlive(true, KEEP_ALIVE_MS);
  });
  ws.on('unexpected-response', async (_request, response) => {
    const body = await collect(response, REFUSAL_BYTES).catch(() => undefined);
    listener.onEnd(parseRefusal(response.statusCode!, new TextDecoder().decode(body)));
  });
  ws.on('open', listener.onOpen);
  ws.on('message', (data: Buffer, isBinary) => listener.onFrame(isBinary ? data : data.toString()));
  ws.on('pong', () => listener.onPong?.());
  ws.on('error', (error: Error & { code?: string }) => {
    const isTooLarge = error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH';
    listener.onEnd(isTooLarge ? tooLargeError() : error);
  });
  ws.on('close', (code, reason) => listener.onEnd(closeError(code, reason.toString())));

  return {
    send: (text) => ws.send(text),
    ping: () => ws.ping(),
    bytesRead: () => tcp?.bytesRead,
    flow: ws,
    close() {
      // A polite close, so that acks which are still queued arrive. A failed handshake has no socket to resume.
      if (ws.isPaused) ws.resume();
      ws.close(1000);
      if (ws.readyState === ws.CLOSED) return;
      const timer = setTimeout(() => ws.terminate(), CLOSE_MS).unref();
      ws.once('close', () => clearTimeout(timer));
    },
  };
}
