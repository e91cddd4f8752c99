import { gunzipSync } from 'node:zlib';

import { RateLimiterMemory } from 'rate-limiter-flexible';
import { expect, test } from 'vitest';
import { InvalidRequestError, json, XRPCRouter } from 'xrpc-router';
import { cache } from 'xrpc-router/middlewares/cache';
import { compress } from 'xrpc-router/middlewares/compress';
import { cors } from 'xrpc-router/middlewares/cors';

import { endlessBody, manualBody } from '../support/bodies.ts';
import { call, postJson, serveForTest } from '../support/http.ts';
import { createNote, getThing, greet } from '../support/schemas.ts';

const VARY = 'Authorization, Cookie, atproto-proxy, atproto-accept-labelers';
const rules = [{ methods: [getThing], maxAgeSeconds: 60, public: true }];

function routerOf({ options = { rules }, middlewares = [cache(options)], ...route } = {}) {
  return new XRPCRouter({ middlewares }).addQuery(getThing, { handler: () => json({ a: 1 }), ...route });
}
const get = (setup, headers, method) => call(routerOf(setup), getThing.nsid, { headers, method });
const withHeaders = (headers) => ({ handler: () => json({ a: 1 }, { headers }) });
const cacheControl = async (...args) => (await get(...args)).headers.get('cache-control');

test('a public response has its rule, an ETag, Vary and its body', async () => {
  const response = await get();
  expect(Object.fromEntries(response.headers)).toEqual({
    'cache-control': 'public, max-age=60',
    'content-length': '7',
    'content-type': 'application/json',
    etag: 'W/"015abd7f5cc57a2dd94b7590f04ad808"',
    vary: VARY,
  });
  expect(await response.json()).toEqual({ a: 1 });
});

test.each([
  [[], 'private, no-cache'],
  [['com.example.getThing'], 'private, max-age=0'],
  [['COM.Example.getThing'], 'private, max-age=0'],
  [['com.example.getthing', 'com.exam.*', 'com.example.getThing.*', greet], 'private, no-cache'],
  [[{ mainSchema: getThing }], 'private, max-age=0'],
  [['com.*'], 'private, max-age=0'],
  [['com.*', 'com.Example.*'], 'private, max-age=1'],
  [['com.example.*', 'com.*', getThing], 'private, max-age=2'],
])('the most specific rule applies: %#', async (methods, expected) => {
  const options = { rules: methods.map((method, index) => ({ methods: [method], maxAgeSeconds: index })) };
  expect(await cacheControl({ options })).toBe(expected);
});

test('a rule holds for every spelling of the path', async () => {
  const options = { rules: [{ ...rules[0], staleWhileRevalidateSeconds: 5 }] };
  const response = await call(routerOf({ options }), 'COM.example.getThing/');
  expect(response.headers.get('cache-control')).toBe('public, max-age=60, stale-while-revalidate=5');
});

test.each([
  ['an auth hook that lets an anonymous call in', { auth: () => undefined }, {}],
  ['Authorization', {}, { authorization: 'Bearer a' }],
  ['an empty Authorization', {}, { authorization: '' }],
  ['Cookie', {}, { cookie: 'a=1' }],
  ['DPoP', {}, { dpop: 'proof' }],
  ['atproto-proxy', {}, { 'atproto-proxy': 'did:web:example.com#view' }],
  ['Set-Cookie', withHeaders({ 'set-cookie': 'a=1' }), {}],
  ['DPoP-Nonce', withHeaders({ 'dpop-nonce': 'n' }), {}],
])('%s makes a response private, and its 304 too', async (_name, setup, headers) => {
  for (const condition of [{}, { 'if-none-match': '*' }]) {
    const response = await get(setup, { ...headers, ...condition });
    expect(response.headers.get('cache-control')).toBe('private, max-age=60');
    expect(response.headers.get('vary')).toBe(VARY);
  }
});

test('an auth hook counts when a middleware further in sends the call to its method', async () => {
  const rewrite = (request, next) => next(new Request(`http://localhost/xrpc/com.example.greet?name=a`));
  const router = routerOf({ middlewares: [cache({ rules }), rewrite] }).addQuery(greet, {
    auth: () => 'user',
    handler: () => json({ message: 'secret' }),
  });
  const response = await call(router, getThing.nsid);
  expect(await response.json()).toEqual({ message: 'secret' });
  expect(response.headers.get('cache-control')).toBe('private, max-age=60');
});

test.each([
  ['public, max-age=5, immutable', 'private, max-age=5, immutable'],
  ['PUBLIC,S-MaxAge=9', 'private'],
  ['max-age=5, must-revalidate', 'private, max-age=5, must-revalidate'],
  ['private="a, b", max-age=5', 'private, max-age=5'],
  ['no-store', 'no-store'],
])("a handler's %s stands, and with credentials becomes %s", async (own, signedIn) => {
  const setup = withHeaders({ 'cache-control': own });
  expect(await cacheControl(setup)).toBe(own);
  expect(await cacheControl(setup, { cookie: 'a=1' })).toBe(signedIn);
});

test('a proxied response is private, whatever the service said', async () => {
  const relay = async () => json({}, { headers: { 'cache-control': 'public, max-age=5' } });
  const response = await call(routerOf({ middlewares: [cache(), relay] }), 'com.example.elsewhere', {
    headers: { 'atproto-proxy': 'did:web:example.com#view' },
  });
  expect(response.headers.get('cache-control')).toBe('private, max-age=5');
});

test('nothing carries over from one client to the next, when a handler returns one value', async () => {
  const shared = json({ text: 'a'.repeat(2000) });
  const router = routerOf({ middlewares: [compress(), cache({ rules })], handler: () => shared });
  const { url } = await serveForTest(router);
  for (const [headers, expected] of [
    [{ cookie: 'a=1' }, 'private, max-age=60'],
    [{}, 'public, max-age=60'],
    [{ cookie: 'a=1' }, 'private, max-age=60'],
  ]) {
    const response = await fetch(`${url}/xrpc/${getThing.nsid}`, { headers });
    expect(response.headers.get('cache-control')).toBe(expected);
    expect((await response.json()).text).toHaveLength(2000);
  }
});

test("a client's rate limit is told only in private responses", async () => {
  const setup = {
    rateLimit: { limiter: new RateLimiterMemory({ points: 9, duration: 60 }), key: () => 'a' },
  };
  const names = async (headers) =>
    [...(await get(setup, headers)).headers.keys()].filter((name) => name.startsWith('ratelimit'));
  expect(await names({})).toEqual([]);
  expect(await names({ cookie: 'a=1' })).toContain('ratelimit-remaining');
});

test('errors, procedures and other paths are left alone', async () => {
  const router = new XRPCRouter({ handleNotFound: () => new Response('page') })
    .use(cache({ rules: [{ methods: ['com.example.*'], maxAgeSeconds: 60, public: true }] }))
    .addQuery(getThing, { handler: () => Promise.reject(new InvalidRequestError()) })
    .addProcedure(createNote, { handler: () => json({ id: 1, text: 'a' }) });
  const headers = { 'if-none-match': '*' };
  for (const [path, init, status] of [
    [getThing.nsid, { headers }, 400],
    ['com.example.createNote', postJson({ text: 'a' }, headers), 200],
    ['/page', { headers }, 200],
  ]) {
    const response = await call(router, path, init);
    expect([response.status, ...response.headers.keys()]).toEqual([status, 'content-type']);
  }
});

test.each([
  ['"a,b"', '"a,b"', 304],
  ['"a,b"', 'W/"a,b"', 304],
  ['W/"a"', '"x", "a" ,"y"', 304],
  ['"a"', '*', 304],
  ['"a"', '"A"', 200],
  ['"a"', '"aa", "*"', 200],
  ['"a"', '"x,"a"', 200],
  ['"a"', '', 200],
])("a handler's ETag %s against If-None-Match: %s is a %i", async (etag, ifNoneMatch, status) => {
  const response = await get(withHeaders({ etag }), { 'if-none-match': ifNoneMatch });
  expect([response.status, response.headers.get('etag')]).toEqual([status, etag]);
});

test.each(['GET', 'HEAD'])('%s is answered with a 304 until the body changes', async (method) => {
  let version = 1;
  const setup = { handler: () => json({ version }) };
  const etag = (await get(setup, {}, method)).headers.get('etag');
  expect(etag).toBe((await get(setup)).headers.get('etag'));

  const same = await get(setup, { 'if-none-match': etag }, method);
  expect([same.status, same.body]).toEqual([304, null]);
  expect(Object.fromEntries(same.headers)).toEqual({
    'cache-control': 'public, max-age=60',
    etag,
    vary: VARY,
  });
  version++;
  expect((await get(setup, { 'if-none-match': etag }, method)).status).toBe(200);
});

test("a 304 stops the handler's stream", async () => {
  const body = manualBody();
  const handler = () => new Response(body.stream, { headers: { etag: '"a"' } });
  expect((await get({ handler }, { 'if-none-match': '"a"' })).status).toBe(304);
  expect(body.cancelled).toBe(true);
});

test.each([
  ['its own 304', () => new Response(null, { status: 304 }), 304],
  ['a range', () => new Response('a', { status: 206 }), 206],
  ['no body', () => new Response(null), 200],
])('a handler that answers with %s gets the rule, and no ETag', async (_name, handler, status) => {
  const { headers, status: actual } = await get({ handler });
  expect([actual, headers.get('cache-control'), headers.get('etag')]).toEqual([
    status,
    'public, max-age=60',
    null,
  ]);
});

test.each([
  [6, true],
  [5, false],
  [0, false],
])(
  'with etagBytes %i, a stream of 6 bytes arrives whole, and has an ETag: %s',
  async (etagBytes, hasETag) => {
    const body = manualBody('ab', 'cd', 'ef');
    body.end();
    const response = await get({ options: { etagBytes }, handler: () => new Response(body.stream) });
    expect([response.headers.has('etag'), await response.text()]).toEqual([hasETag, 'abcdef']);
  },
);

test.each([
  [7, true],
  [6, false],
])('with etagBytes %i, json() of 7 bytes has an ETag: %s', async (etagBytes, hasETag) => {
  const response = await get({ options: { etagBytes } });
  expect([response.headers.has('etag'), await response.json()]).toEqual([hasETag, { a: 1 }]);
});

test('a slow stream passes through whole, with no ETag', async () => {
  const body = manualBody('a');
  const response = await get({ handler: () => new Response(body.stream) });
  body.write('b');
  body.end();
  expect([response.headers.get('etag'), await response.text()]).toEqual([null, 'ab']);
});

test('an endless stream is read up to the bound, and can be cancelled', async () => {
  const body = endlessBody(() => new Uint8Array(65_536));
  const response = await get({ handler: () => new Response(body.stream) });
  expect(body.pulls).toBeLessThanOrEqual(17);
  await response.body.cancel();
  expect(body.cancelled).toBe(true);
});

const makers = {
  cache: () => cache({ rules }),
  compress,
  cors: () => cors({ origins: ['https://app.example'] }),
};

test.each([
  'cors compress cache',
  'cors cache compress',
  'compress cors cache',
  'compress cache cors',
  'cache cors compress',
  'cache compress cors',
])('in the order %s, a 304 has the headers of its 200', async (order) => {
  const data = { text: 'a'.repeat(5000) };
  for (const own of [{}, { etag: '"a"' }]) {
    const middlewares = order.split(' ').map((name) => makers[name]());
    const setup = { middlewares, handler: () => json(data, { headers: own }) };
    const headers = { origin: 'https://app.example', 'accept-encoding': 'gzip' };

    const full = await get(setup, headers);
    expect(JSON.parse(gunzipSync(await full.arrayBuffer()))).toEqual(data);
    expect(full.headers.get('vary').split(', ').toSorted()).toEqual(
      `${VARY}, Accept-Encoding, Origin`.split(', ').toSorted(),
    );
    const again = await get(setup, { ...headers, 'if-none-match': full.headers.get('etag') });
    expect(again.status).toBe(304);
    expect([...again.headers]).toEqual([...full.headers].filter(([name]) => !name.startsWith('content-')));
  }
});

const rule = (fields) => ({ rules: [{ methods: [getThing], maxAgeSeconds: 1, ...fields }] });

test.each([
  [{ etagBytes: Infinity }, 'etagBytes must be a whole number, 0 or more, but it is Infinity'],
  [{ maxAgeSeconds: 1 }, 'cache has no option "maxAgeSeconds"'],
  [rules, 'cache takes an object of the form { rules, etagBytes }'],
  [{ rules: {} }, 'rules must be a list'],
  [rule({ maxAge: 1 }), 'rules[0] has no option "maxAge"'],
  [rule({ maxAgeSeconds: undefined }), 'rules[0].maxAgeSeconds must be a whole number'],
  [rule({ staleWhileRevalidateSeconds: 0.5 }), 'staleWhileRevalidateSeconds must be a whole number'],
  [rule({ public: 'false' }), 'public must be true or false'],
  [rule({ methods: 'com.example.*' }), 'methods must be a list'],
  [rule({ methods: ['com.example.get*'] }), '"com.example.get*" is neither an NSID nor a namespace'],
  [rule({ methods: [createNote] }), 'com.example.createNote is not a query'],
  [rule({ methods: [undefined] }), 'a method must be a generated schema'],
  [rule({ methods: [getThing, 'com.example.getThing'] }), 'com.example.getThing is listed twice'],
])('bad options are refused at start-up: %#', (options, message) => {
  expect(() => cache(options)).toThrow(message);
});

test('credentials count even if a middleware further in removes them, and on a redirect', async () => {
  const rules = [{ methods: ['com.example.*'], maxAgeSeconds: 60, public: true }];
  const strip = (request, next) => (request.headers.delete('authorization'), next(request));
  const redirect = () =>
    new Response(null, { status: 302, headers: { location: '/', 'cache-control': 'public, max-age=9' } });
  const seen = [];
  for (const handler of [() => json({}), redirect]) {
    const router = new XRPCRouter({ middlewares: [cache({ rules }), strip] }).addQuery(getThing, { handler });
    const { headers } = await call(router, 'com.example.getThing', {
      headers: { authorization: 'Bearer a' },
    });
    seen.push(headers.get('cache-control'));
  }
  expect(seen).toEqual(['private, max-age=60', 'private, max-age=9']);
});
