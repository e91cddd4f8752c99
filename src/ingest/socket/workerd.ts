import {
  type ClientSocket,
  closeError,
  type Handshake,
  httpUrlOf,
  listenTo,
  readRefusal,
  type SocketListener,
} from './client-socket.ts';

type WorkerSocket = WebSocket & { accept(): void };

/** On Workers a socket comes from `fetch`, which takes headers and shows a refusal. */
export function dial(handshake: Handshake, listener: SocketListener): ClientSocket {
  const { url, protocols } = handshake;
  const headers = new Headers({ ...handshake.headers, upgrade: 'websocket' });
  if (protocols.length > 0) headers.set('sec-websocket-protocol', protocols.join(', '));
  const dialing = new AbortController();
  let ws: WorkerSocket | undefined;

  async function connect(): Promise<void> {
    const response = await fetch(httpUrlOf(url), { headers, redirect: 'manual', signal: dialing.signal });
    ws = (response as { webSocket?: WorkerSocket | null }).webSocket ?? undefined;
    if (!ws) return listener.onEnd(await readRefusal(response));

    listenTo(ws, handshake, listener);
    ws.addEventListener('close', ({ code, reason }) => listener.onEnd(closeError(code, reason)));
    ws.addEventListener('error', () => listener.onEnd(closeError(1006, '')));
    ws.accept();
    listener.onOpen();
  }

  connect().catch(listener.onEnd);
  return {
    send: (text) => ws?.send(text),
    close() {
      if (!ws) dialing.abort();
      else if (ws.readyState !== ws.CLOSED) ws.close(1000);
    },
  };
}
