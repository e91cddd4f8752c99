import { once } from 'node:events';
import { connect } from 'node:net';

import { onTestFinished } from 'vitest';
import { serve } from 'xrpc-router/node';

/** Serves on loopback until the current test ends. */
export async function serveForTest(target, options = {}) {
  const server = await serve(target, { port: 0, host: '127.0.0.1', terminateSeconds: 0, ...options });
  onTestFinished(() => server.terminate());
  return server;
}

/** Starts a Node server on loopback and gives its address and a way to stop it. */
export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const stop = () => {
    server.close();
    server.closeAllConnections();
  };
  return { port, url: `http://127.0.0.1:${port}`, stop };
}

export async function listenForTest(server) {
  const running = await listen(server);
  onTestFinished(running.stop);
  return running;
}

/** Calls a router in process. */
export function call(router, path, init = {}) {
  const url = `http://localhost${path.startsWith('/') ? path : `/xrpc/${path}`}`;
  return router.fetch(new Request(url, { duplex: 'half', ...init }));
}

export function postJson(body, headers = {}) {
  const text = typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body);
  return { method: 'POST', headers: { 'content-type': 'application/json', ...headers }, body: text };
}

/** The status and JSON body of a reply, in one object to match against. */
export async function outcome(pending) {
  const response = await pending;
  return { status: response.status, ...(await response.json()) };
}

/** A TCP connection for requests that `fetch` would not send. It closes with the test. */
export async function rawConnection(url) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  let received = '';
  socket.on('data', (chunk) => (received += chunk.toString('latin1'))).on('error', () => {});
  await once(socket, 'connect');

  return {
    socket,
    /** Resolves with all that has arrived, once it matches or the server closes. */
    until: (pattern) =>
      new Promise<string>((resolve) => {
        const check = () => {
          if (!pattern.test(received) && !socket.destroyed) return;
          socket.off('data', check).off('close', check);
          resolve(received);
        };
        socket.on('data', check).on('close', check);
        check();
      }),
  };
}

export function statusOf(rawReply) {
  return Number(/^HTTP\/1\.[01] (\d+)/.exec(rawReply)?.[1]);
}
