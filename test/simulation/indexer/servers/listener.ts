import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';

import { WebSocketServer } from 'ws';

import { countdown } from '../../countdown.ts';

/**
 * A WebSocket server on loopback, with the faults that any server can have. `accept(url)` gives a refusal,
 * `{ status, error }`, or a function that gets each connection.
 */
export async function startListener(accept, defer) {
  const sockets = new WebSocketServer({ noServer: true, handleProtocols: () => false });
  const connections = new Set();
  const cut = countdown();
  let outage;
  let onHandshake = () => {};

  const answer = (request) =>
    outage ? { status: 503, error: 'ServiceUnavailable' } : accept(new URL(request.url, 'http://localhost'));

  function open(ws, socket) {
    const connection = {
      ws,
      /** Whether the server has sent all that it has. */
      isIdle: false,
      isOpen: () => connections.has(connection),
      send(message) {
        if (!connection.isOpen()) return;
        ws.send(message);
        if (cut.tick()) connection.end();
      },
      /** What has been sent still arrives. */
      end: () => (connections.delete(connection), socket.end()),
      reset: () => (connections.delete(connection), socket.resetAndDestroy()),
    };
    connections.add(connection);
    ws.on('error', () => {}).on('close', () => connections.delete(connection));
    return connection;
  }

  const http = createServer((request, response) => {
    const { status = 426, error } = answer(request);
    response.writeHead(status, { connection: 'close' }).end(JSON.stringify({ error }));
  }).on('upgrade', async (request, socket, head) => {
    socket.on('error', () => {});
    // A step that waits for this handshake gets to act before the answer.
    onHandshake();
    await nextTurn();
    if (outage && outage !== 'unavailable') return void socket.resetAndDestroy();
    const result = answer(request);
    if (!result.status) return sockets.handleUpgrade(request, socket, head, (ws) => result(open(ws, socket)));
    const body = JSON.stringify({ error: result.error });
    socket.end(`HTTP/1.1 ${result.status} No\r\ncontent-length: ${body.length}\r\n\r\n${body}`);
  });

  const listen = (port) => once(http.listen(port, '127.0.0.1'), 'listening');
  await listen(0);
  const { port } = http.address();
  // An open connection keeps the system from giving the port to another server while this one is not listening.
  http.headersTimeout = http.requestTimeout = 0;
  const placeholder = connect(port, '127.0.0.1').on('error', () => {});
  await once(http, 'connection');
  defer(() => {
    placeholder.destroy();
    sockets.clients.forEach((ws) => ws.terminate());
    http.close().closeAllConnections();
  });

  const drop = () => connections.forEach((connection) => connection.reset());
  return {
    url: `ws://127.0.0.1:${port}`,
    connections,
    drop,
    nextHandshake: () => new Promise((resolve) => (onHandshake = resolve)),
    cutAfterMessages: (count) => cut.set(count, true),
    /** The open connections stay open, but nothing more is sent or read on them, pings included. */
    freeze() {
      for (const { ws } of connections) ws.pause();
      connections.clear();
    },
    takeDown(how) {
      outage = how;
      drop();
      if (how === 'refuse') http.close();
    },
    async bringUp() {
      if (outage === 'refuse') await listen(port);
      outage = undefined;
    },
  };
}
