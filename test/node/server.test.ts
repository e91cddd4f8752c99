import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

import connect from 'connect';
import { expect, onTestFinished, test, vi } from 'vitest';
import { json, XRPCRouter } from 'xrpc-router';
import { cors } from 'xrpc-router/middlewares/cors';
import { createNodeWebSocket, createServer, serve, toRequestListener } from 'xrpc-router/node';

import { createApp } from '../conformance/app.ts';
import { listenForTest, outcome, postJson, rawConnection, serveForTest, statusOf } from '../support/http.ts';
import { createNote, getThing, upload } from '../support/schemas.ts';
import { handshake, openSocket } from '../support/socket.ts';

const serving = (handler, options) => new XRPCRouter(options).addQuery(getThing, { handler });

test('terminate lets a call finish, closes idle connections and refuses new ones', async () => {
  let finish;
  const server = await serveForTest(
    serving(() => new Promise((resolve) => (finish = resolve))),
    { terminateSeconds: 600 },
  );
  const silent = await rawConnection(server.url);
  const pending = fetch(`${server.url}/xrpc/com.example.getThing`);
  await expect.poll(() => finish).toBeDefined();

  const terminated = server.terminate();
  await expect(fetch(server.url)).rejects.toThrow();
  finish(json({ done: true }));
  expect((await pending).headers.get('connection')).toBe('close');
  expect(await outcome(pending)).toEqual({ status: 200, done: true });
  await terminated;
  await expect.poll(() => silent.socket.destroyed).toBe(true);
});

test('terminate waits for a call whose client has left, which still knows its address', async () => {
  const seen = [];
  const handler = async (context) => {
    seen.push('started');
    await once(context.signal, 'abort');
    await sleep(100);
    seen.push(context.connection.remoteAddr);
    return json({});
  };
  const server = await serveForTest(serving(handler), { terminateSeconds: 600 });
  const raw = await rawConnection(server.url);
  raw.socket.write(get('getThing'));
  await expect.poll(() => seen).toEqual(['started']);
  raw.socket.destroy();
  await server.terminate();
  expect(seen).toEqual(['started', '127.0.0.1']);
});

test('terminate cuts off what outlasts the deadline, and its signal aborts', async () => {
  let signal;
  const server = await serveForTest(
    serving((context) => new Promise(() => (signal = context.signal))),
    { terminateSeconds: 0.05 },
  );
  const pending = fetch(`${server.url}/xrpc/com.example.getThing`).catch(() => 'cut off');
  await expect.poll(() => signal).toBeDefined();
  await server.terminate();
  expect(await pending).toBe('cut off');
  await expect.poll(() => signal.aborted).toBe(true);
});

test('await using stops the server', async () => {
  let url;
  {
    await using server = await serve(createApp(), { port: 0, host: '127.0.0.1' });
    url = `${server.url}/xrpc/_health`;
    expect((await fetch(url)).status).toBe(200);
  }
  await expect(fetch(url)).rejects.toThrow();
});

test('serve rejects when the port is taken', async () => {
  const { port } = await serveForTest(createApp());
  await expect(serve(createApp(), { port, host: '127.0.0.1' })).rejects.toMatchObject({ code: 'EADDRINUSE' });
});

test('a router inside another fetch handler still knows the client', async () => {
  const router = createApp();
  const { url } = await listenForTest(createServer({ fetch: (request) => router.fetch(request) }));
  expect(await outcome(fetch(`${url}/xrpc/com.example.context`))).toMatchObject({ address: '127.0.0.1' });
  expect(await outcome(fetch(`${url}/xrpc/com.example.reread`, postJson({ text: 'a' })))).toMatchObject({
    body: '{"text":"a"}',
  });
});

test('a call with CORS and a JSON body builds no Request and no Response', async () => {
  const router = new XRPCRouter({ middlewares: [cors()] }).addProcedure(createNote, {
    handler: ({ input }) => json(input),
  });
  const raw = await rawConnection((await serveForTest(router)).url);
  const built = [];
  for (const name of ['Request', 'Response', 'Headers', 'AbortController']) {
    vi.stubGlobal(
      name,
      new Proxy(globalThis[name], { construct: (target, args) => (built.push(name), new target(...args)) }),
    );
  }
  raw.socket.write(
    'POST /xrpc/com.example.createNote HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 12\r\n\r\n{"text":"a"}',
  );
  const reply = await raw.until(/\}/).finally(() => vi.unstubAllGlobals());
  expect([statusOf(reply), built]).toEqual([200, []]);
});

test('100 Continue is sent only when the body is wanted', async () => {
  const { url } = await serveForTest(createApp());
  const ask = async (token) => {
    const raw = await rawConnection(url);
    raw.socket.write(
      `POST /xrpc/com.example.private HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\n` +
        'Content-Type: application/json\r\nContent-Length: 12\r\nExpect: 100-continue\r\n\r\n',
    );
    return { raw, status: statusOf(await raw.until(/\r\n\r\n/)) };
  };
  expect((await ask('bad')).status).toBe(401);
  const { raw, status } = await ask('good');
  expect(status).toBe(100);
  raw.socket.write('{"text":"a"}');
  expect(await raw.until(/\}/)).toContain('admitted');
});

test('a connection is used again after a refused upload', async () => {
  const raw = await rawConnection((await serveForTest(createApp())).url);
  raw.socket.write(
    `POST /xrpc/com.example.smallUpload HTTP/1.1\r\nHost: a\r\nContent-Type: image/png\r\nTransfer-Encoding: chunked\r\n\r\n100000\r\n`,
  );
  raw.socket.write(Buffer.alloc(0x100000));
  raw.socket.write('\r\n0\r\n\r\nGET /xrpc/_health HTTP/1.1\r\nHost: a\r\n\r\n');
  expect(await raw.until(/version/)).toMatch(/^HTTP\/1.1 413[^]*HTTP\/1.1 200/);
});

test.each([
  ['GET /xrpc/_health HTTP/1.1\r\nHost: a\r\nExpect: more\r\n\r\n', 417],
  ['NOT HTTP\r\n\r\n', 400],
  [`GET /${'a'.repeat(20_000)} HTTP/1.1\r\n\r\n`, 431],
  ['GET http://a/xrpc/_health HTTP/1.1\r\nHost: a\r\n\r\n', 400],
  ['GET /xrpc/_health HTTP/1.1\r\n\r\n', 400],
])('what Node cannot serve is refused in JSON: %#', async (bytes, status) => {
  const raw = await rawConnection((await serveForTest(createApp())).url);
  raw.socket.write(bytes);
  expect(await raw.until(/\}/)).toMatch(new RegExp(`^HTTP/1.1 ${status}[^]*"error":"InvalidRequest"`));
});

test('a body that fails midway breaks the connection and is reported', async () => {
  const onError = vi.fn();
  async function* body() {
    yield new Uint8Array(10);
    await sleep(10);
    throw new Error('disk failed');
  }
  const { url } = await serveForTest(serving(() => new Response(ReadableStream.from(body())), { onError }));
  await expect((await fetch(`${url}/xrpc/com.example.getThing`)).text()).rejects.toThrow();
  expect(onError.mock.calls[0][0].error.message).toBe('disk failed');
});

test('a header that Node would refuse is made safe', async () => {
  const { url } = await serveForTest(
    serving(() => new Response('a', { status: 202, headers: { 'x-a': 'b\x01c' } })),
  );
  const response = await fetch(`${url}/xrpc/com.example.getThing`);
  expect([response.status, response.headers.get('x-a')]).toEqual([202, 'b%01c']);
});

test.each(['/', '/xrpc'])(
  'toRequestListener mounts on Connect at %s, and leaves it the other paths',
  async (mount) => {
    const app = connect()
      .use(mount, toRequestListener(createApp()))
      .use((_request, response) => response.end('the app'));
    const { url } = await listenForTest(createHttpServer(app));
    expect(await outcome(fetch(`${url}/xrpc/com.example.note`, postJson({ text: 'a' })))).toEqual({
      status: 200,
      text: 'a',
    });
    expect(await outcome(fetch(`${url}/xrpc/com.example.context`))).toMatchObject({
      url: `${url}/xrpc/com.example.context`,
    });
    expect((await fetch(`${url}/xrpc/com.example.none`)).status).toBe(501);
    expect(await (await fetch(`${url}/about`)).text()).toBe('the app');
  },
);

const get = (path, more = '') => `GET /xrpc/com.example.${path} HTTP/1.1\r\nHost: a\r\n${more}\r\n`;
const h2c = 'Connection: Upgrade\r\nUpgrade: h2c\r\n';

test('an upgrade that is pipelined behind a reply costs only its own connection', async () => {
  const { url } = await serveForTest(createApp());
  for (const upgrade of [get('echo', h2c), handshake('idle')]) {
    const raw = await rawConnection(url);
    raw.socket.write(get('wait?ms=20') + upgrade);
    expect(await raw.until(/never/)).toBe('');
  }
  expect((await fetch(`${url}/xrpc/_health`)).status).toBe(200);
});

const badChunk =
  'POST /xrpc/com.example.note HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n';

test.each([
  ['bytes that are not HTTP', 'NOT HTTP\r\n\r\n'],
  ['a request with a broken body', badChunk],
])('a good request gets its own answer when it is followed by %s', async (_name, rest) => {
  const { url } = await serveForTest(createApp());
  for (const path of ['echo', 'wait?ms=20']) {
    const raw = await rawConnection(url);
    raw.socket.write(get(path) + rest);
    const reply = await raw.until(/never/);
    expect([reply.match(/HTTP\/1.1 \d+/g), reply.at(-1)]).toEqual([['HTTP/1.1 200'], '}']);
  }
});

test.each(['GET /xr', 'NOT HTTP\r\n\r\n', badChunk])(
  'a call learns that its client left after a broken request: %#',
  async (rest) => {
    let signal;
    const server = await serveForTest(serving((context) => new Promise(() => (signal = context.signal))));
    const raw = await rawConnection(server.url);
    raw.socket.write(get('getThing') + rest);
    await expect.poll(() => signal).toBeDefined();
    raw.socket.end();
    await expect.poll(() => signal.aborted).toBe(true);
  },
);

test('calls that arrive together keep their order, and the async context that each began in', async () => {
  const storage = new AsyncLocalStorage();
  const server = await serveForTest(serving(() => json({ url: storage.getStore() })));
  // As a tracing agent does.
  server.prependListener('request', ({ url }) => storage.enterWith(url));
  const raw = await rawConnection(server.url);
  raw.socket.write([1, 2, 3].map((n) => get(`getThing?n=${n}`)).join(''));
  expect((await raw.until(/(\}[^]*){3}/)).match(/n=\d/g)).toEqual(['n=1', 'n=2', 'n=3']);
});

test.for([
  { handlerMs: [0], together: 32 },
  { handlerMs: [2.2], together: 4 },
  { handlerMs: [50], together: 1 },
  { handlerMs: [50, 0], together: 1 },
])('handlers that take $handlerMs ms start $together at a time', async ({ handlerMs, together }) => {
  const storage = new AsyncLocalStorage();
  let [now, calls, running, most] = [0, 0, 0, 0];
  const server = await serveForTest(
    serving(async () => {
      now += handlerMs[calls++ % handlerMs.length];
      most = Math.max(most, ++running);
      await Promise.resolve();
      running--;
      return json({ url: storage.getStore() });
    }),
  );
  server.prependListener('request', ({ url }) => storage.enterWith(url));
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());

  const send = async (count) => {
    const raw = await rawConnection(server.url);
    const queries = Array.from({ length: count }, (_, n) => `n=${n}`);
    raw.socket.write(queries.map((query) => get(`getThing?${query}`)).join(''));
    expect((await raw.until(new RegExp(`n=${count - 1}"`))).match(/n=\d+/g)).toEqual(queries);
  };
  // These show how long a call takes.
  for (let n = 0; n < 80; n++) await send(1);
  await send(40);
  expect(most).toBe(together);
});

test('one connection can ask for h2c again and again', async () => {
  const server = await serveForTest(createApp());
  let socket;
  server.once('connection', (accepted) => (socket = accepted));
  const raw = await rawConnection(server.url);
  const listeners = [];
  for (let limit = 1; limit <= 20; limit++) {
    raw.socket.write(get(`echo?limit=${limit}`, h2c));
    expect(await raw.until(new RegExp(`"limit":${limit}\\}`))).toContain(`"limit":${limit}}`);
    listeners.push(socket.eventNames().reduce((sum, name) => sum + socket.listenerCount(name), 0));
  }
  expect(listeners.at(-1)).toBe(listeners[1]);
});

test('pipelined calls all learn that the client left', async () => {
  const signals = [];
  const raw = await rawConnection(
    (await serveForTest(serving(({ signal }) => new Promise(() => signals.push(signal))))).url,
  );
  raw.socket.write(get('getThing').repeat(3));
  await expect.poll(() => signals).toHaveLength(3);
  raw.socket.destroy();
  await expect.poll(() => signals.map(({ aborted }) => aborted)).toEqual([true, true, true]);
});

test('a large reply reaches a client that asked a query for a WebSocket', async () => {
  const body = () =>
    ReadableStream.from([...Array(20).fill(new Uint8Array(100_000)), Buffer.from('the end')]);
  const raw = await rawConnection((await serveForTest(serving(() => new Response(body())))).url);
  raw.socket.write(handshake('getThing'));
  expect((await raw.until(/the end/)).length).toBeGreaterThan(2_000_000);
});

test('a body that is still being read when the reply goes ends in an error, never early', async () => {
  let reading;
  const handler = ({ request }) => ((reading = request.text().catch((error) => error.message)), json({}));
  const raw = await rawConnection(
    (await serveForTest(new XRPCRouter().addProcedure(upload, { handler }))).url,
  );
  raw.socket.write('POST /xrpc/com.example.upload HTTP/1.1\r\nHost: a\r\nContent-Length: 6\r\n\r\nabc');
  await raw.until(/\}/);
  raw.socket.write('def');
  expect(await reading).toContain('read the body first');
});

test('100 Continue comes before a reply that is made from the body', async () => {
  const router = new XRPCRouter().addProcedure(upload, {
    handler: ({ request }) => new Response(request.body),
  });
  const raw = await rawConnection((await serveForTest(router)).url);
  raw.socket.write(
    'POST /xrpc/com.example.upload HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 3\r\n\r\n',
  );
  await raw.until(/100 Continue/);
  raw.socket.write('abc');
  expect(await raw.until(/abc/)).toMatch(/^HTTP\/1.1 100 Continue\r\n\r\nHTTP\/1.1 200[^]*abc/);
});

test('a compressed stream far longer than the high-water mark arrives whole and in order', async () => {
  const { adapter } = createNodeWebSocket({ perMessageDeflate: true });
  const server = await serveForTest(createApp({ websocket: adapter }));
  const socket = await openSocket(server.url, 'count?to=3000&pad=500');
  expect(socket.ws.extensions).toContain('permessage-deflate');
  const { code, frames } = await socket.all();
  expect([code, frames.map(([, body]) => body.n)]).toEqual([1000, [...Array(3000).keys()]]);
});
