import {
  type ClientSocket,
  CLOSE_MS,
  closeError,
  type Handshake,
  httpUrlOf,
  listenTo,
  readRefusal,
  type SocketListener,
} from './client-socket.ts';

/** Bun takes headers this way. */
type Constructor = new (
  url: string,
  options: { protocols: string[]; headers: Record<string, string> },
) => WebSocket;

type BunSocket = WebSocket & { ping(): void };

export function dial(handshake: Handshake, listener: SocketListener): ClientSocket {
  const { url, protocols, headers } = handshake;
  const closed = new AbortController();
  let ws = connect([...protocols]);

  function connect(offer: string[]): WebSocket {
    const socket = new (WebSocket as unknown as Constructor)(url.href, { protocols: offer, headers });
    let isOpen = false;
    listenTo(socket, handshake, listener);
    socket.addEventListener('open', () => {
      isOpen = true;
      listener.onOpen();
    });
    socket.addEventListener('pong', () => listener.onPong?.());
    socket.addEventListener('close', ({ code, reason }) => {
      if (closed.signal.aborted) return;
      if (isOpen) listener.onEnd(closeError(code, reason));
      // The standard fails a handshake in which a server picks no subprotocol, as older ones do.
      else if (offer.length > 0) ws = connect([]);
      else void explain().then(listener.onEnd);
    });
    return socket;
  }

  /** A standard WebSocket hides why a handshake failed. A plain request for the same URL often tells. */
  async function explain(): Promise<Error> {
    try {
      return await readRefusal(
        await fetch(httpUrlOf(url), { headers, redirect: 'manual', signal: closed.signal }),
      );
    } catch (error) {
      return error as Error;
    }
  }

  return {
    send: (text) => ws.send(text),
    ...('ping' in ws && { ping: () => void (ws.readyState === ws.OPEN && (ws as BunSocket).ping()) }),
    close() {
      closed.abort();
      ws.close(1000);
      setTimeout(() => (ws as { terminate?(): void }).terminate?.(), CLOSE_MS).unref?.();
    },
  };
}
