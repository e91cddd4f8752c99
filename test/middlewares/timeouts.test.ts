import { once } from 'node:events';
import { Worker } from 'node:worker_threads';

import { expect, onTestFinished, test } from 'vitest';
import { json, XRPCRouter } from 'xrpc-router';
import { cache } from 'xrpc-router/middlewares/cache';
import { proxy } from 'xrpc-router/middlewares/proxy';
import { createTestIdentity } from 'xrpc-router/testing';

import { call } from '../support/http.ts';
import { getThing } from '../support/schemas.ts';

const user = await createTestIdentity();

/** From `setImmediate`, so that the timers come next, before any socket is read. */
function blockEventLoop(ms) {
  setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms));
}

/** A server in a thread of its own, which answers in 50 ms. This thread is blocked from when a request arrives. */
async function upstream(blockMs) {
  const worker = new Worker(
    `const { parentPort } = require('node:worker_threads');
    const server = require('node:http').createServer((request, response) => {
      parentPort.postMessage('request');
      setTimeout(() => response.end('{}'), 50);
    });
    server.listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));`,
    { eval: true },
  );
  onTestFinished(() => worker.terminate());
  const [port] = await once(worker, 'message');
  worker.on('message', () => blockEventLoop(blockMs));
  return `http://127.0.0.1:${port}`;
}

function callThroughProxy(serviceEndpoint, timeoutSeconds) {
  const resolver = {
    resolve: async (id) => ({ id, service: [{ id: '#view', type: 'View', serviceEndpoint }] }),
    fetch,
  };
  const signer = () => ({ issuer: user.did, key: user.keypair });
  const router = new XRPCRouter().use(proxy({ auth() {}, signer, resolver, timeoutSeconds }));
  return call(router, getThing.nsid, { headers: { 'atproto-proxy': 'did:web:example.com#view' } });
}

test("a proxied service's answer counts though the event loop was blocked past the timeout", async () => {
  expect((await callThroughProxy(await upstream(1500), 1)).status).toBe(200);
});

test("the proxy's timeoutSeconds: 0 is no limit", async () => {
  expect((await callThroughProxy(await upstream(0), 0)).status).toBe(200);
});

test.each([
  ['answer', 'ready'],
  ['connection', 'connecting'],
])(
  "a limiter store's %s counts though the event loop was blocked past the timeout",
  async (_name, status) => {
    const url = await upstream(1500);
    const client = { status };
    const connecting = status === 'connecting' && fetch(url).then(() => (client.status = 'ready'));
    const consume = async () => {
      await (connecting || fetch(url));
      return { remainingPoints: 4, msBeforeNext: 1000 };
    };
    const router = new XRPCRouter().addQuery(getThing, {
      rateLimit: {
        limiter: { points: 5, duration: 1, client, consume },
        key: () => 'all',
        whenDown: 'refuse',
      },
      handler: () => json({}),
    });
    expect((await call(router, getThing.nsid)).status).toBe(200);
  },
);

test('a body that ended while the event loop was blocked still gets its ETag', async () => {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  const handler = () => {
    setImmediate(() => port2.postMessage('done'));
    blockEventLoop(200);
    return new Response(new ReadableStream({ start: (body) => port1.once('message', () => body.close()) }));
  };
  const router = new XRPCRouter().use(cache()).addQuery(getThing, { handler });
  expect((await call(router, getThing.nsid)).headers.has('etag')).toBe(true);
});
