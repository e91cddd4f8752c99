import { createServer } from 'node:http';

import { onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';

import { listen } from '../http.ts';

/**
 * A WebSocket server that picks no subprotocol. `refuse(request)` may give `[status, body]`, and is asked about plain
 * requests too. `server.isDown` makes it answer 503, and `server.requests` has the handshakes.
 */
export async function startSocketServer(onSocket, refuse = () => undefined) {
  const sockets = new WebSocketServer({ noServer: true, handleProtocols: () => false });
  const describe = ({ url, headers }) => {
    const { pathname, search } = new URL(url, 'http://localhost');
    return { path: pathname, params: new URLSearchParams(search), headers };
  };
  const refusalOf = (request) => (server.isDown ? [503] : refuse(request));

  const http = createServer((incoming, response) => {
    const [status, body = {}] = refusalOf(describe(incoming)) ?? [426];
    response.writeHead(status).end(JSON.stringify(body));
  }).on('upgrade', (incoming, socket, head) => {
    const request = describe(incoming);
    server.requests.push(request);
    const [status, body = {}] = refusalOf(request) ?? [];
    if (!status) {
      return sockets.handleUpgrade(incoming, socket, head, (ws) =>
        onSocket(
          ws.on('error', () => {}),
          request,
        ),
      );
    }
    const text = JSON.stringify(body);
    socket
      .on('error', () => {})
      .end(`HTTP/1.1 ${status} No\r\nconnection: close\r\ncontent-length: ${text.length}\r\n\r\n${text}`);
  });

  const server = {
    url: '',
    isDown: false,
    requests: [],
    clients: sockets.clients,
    cursors: () => server.requests.map(({ params }) => params.get('cursor')),
    drop: () => sockets.clients.forEach((ws) => ws.terminate()),
  };
  const { url, stop } = await listen(http);
  onTestFinished(() => (server.drop(), stop()));
  return Object.assign(server, { url });
}
