import { RateLimiterMemory, RateLimiterRedis } from 'rate-limiter-flexible';
import { expect, test, vi } from 'vitest';
import { AuthRequiredError, json, XRPCRouter } from 'xrpc-router';
import { redisReplayStore, serviceAuth, ServiceJwtVerifier } from 'xrpc-router/auth';
import { cors } from 'xrpc-router/middlewares/cors';
import { rateLimit, trustProxy } from 'xrpc-router/middlewares/rate-limit';
import { createTestClient, createTestIdentity } from 'xrpc-router/testing';

import { call, outcome, serveForTest } from '../support/http.ts';
import { startRedis } from '../support/redis.ts';
import { countdown, createNote, getThing, greet } from '../support/schemas.ts';
import { openSocket } from '../support/socket.ts';
import { audience, lxm } from '../support/tokens.ts';

const limiter = (points, duration = 60) => new RateLimiterMemory({ points, duration });
const handler = ({ connection }) => json(connection);
const using = (...middlewares) => new XRPCRouter({ middlewares }).addQuery(getThing, { handler });
const get = (router, options, nsid = lxm, params = {}) =>
  createTestClient(router, options).get(nsid, { params });
const userOf = ({ request }) => request.headers.get('x-user') ?? Promise.reject(new AuthRequiredError());

async function statuses(...calls) {
  const all = [];
  for (const send of calls) all.push((await send()).status);
  return all;
}

test('replies say where the client stands, and a 429 says when to come back', async () => {
  const { url } = await serveForTest(using(cors(), rateLimit({ limiter: limiter(2) })));
  const replies = [];
  for (const path of [lxm, 'com.example.unknown', lxm]) replies.push(await fetch(`${url}/xrpc/${path}`));
  const header = (name) => replies.map(({ headers }) => headers.get(name));

  expect(replies.map(({ status }) => status)).toEqual([200, 501, 429]);
  expect(header('ratelimit-limit')).toEqual(['2', '2', '2']);
  expect(header('ratelimit-remaining')).toEqual(['1', '0', '0']);
  expect(header('ratelimit-policy')[0]).toBe('2;w=60');
  expect(header('ratelimit-reset')[2] - Date.now() / 1000).toBeCloseTo(60, -1.5);
  expect(header('retry-after')).toEqual([null, null, expect.stringMatching(/^(5\d|60)$/)]);
  expect(header('access-control-expose-headers')[2]).toMatch(/ratelimit-reset.*retry-after/);
  expect(await replies[2].json()).toMatchObject({ error: 'RateLimitExceeded' });
});

test('IPv6 clients are grouped by prefix', async () => {
  const from = (router, ...addresses) =>
    statuses(...addresses.map((remoteAddr) => () => get(router, { remoteAddr })));
  const by = (ipv6PrefixBits) => using(rateLimit({ limiter: limiter(1), ipv6PrefixBits }));
  expect(
    await from(by(), '2001:db8::1', '2001:DB8:0:0:ffff::2', '2001:db8:0:1::1', '192.0.2.1', '192.0.2.2'),
  ).toEqual([200, 429, 200, 200, 200]);
  expect(await from(by(56), '2001:db8::1', '2001:db8:0:ff::1', '2001:db8:0:100::1', 'fe80::1%eth0')).toEqual([
    200, 429, 200, 200,
  ]);
});

test('an unknown address is an error that says what to do', async () => {
  const onError = vi.fn();
  const router = new XRPCRouter({ onError, middlewares: [rateLimit({ limiter: limiter(5) })] });
  expect(await outcome(call(router, lxm))).toMatchObject({
    status: 500,
    message: expect.stringContaining("client's address"),
  });
  expect(onError).toHaveBeenCalledOnce();
});

test.each([
  [[], '10.0.0.1', '192.0.2.9', '10.0.0.1'],
  [['10.0.0.0/8'], '192.0.2.1', '192.0.2.9', '192.0.2.1'],
  [['10.0.0.0/8'], '10.0.0.1', '192.0.2.9, 192.0.2.1, 10.0.0.2', '192.0.2.1'],
  [['::1'], '::1', '[2001:db8::1]:443', '2001:db8::1'],
  [['10.0.0.1'], '10.0.0.1', 'nonsense', '10.0.0.1'],
  [1, '10.0.0.1', '192.0.2.9,::ffff:192.0.2.1', '192.0.2.1'],
  [2, '10.0.0.1', '192.0.2.9, 192.0.2.1:5000, 198.51.100.1', '192.0.2.1'],
])('trusting %j, a call from %s for "%s" is from %s', async (proxies, remoteAddr, forwarded, client) => {
  expect(
    (await get(using(trustProxy(proxies)), { remoteAddr, headers: { 'x-forwarded-for': forwarded } })).data,
  ).toEqual({ remoteAddr: client });
});

test('a forwarded-for header counts for nothing with no proxy declared', async () => {
  const router = using(rateLimit({ limiter: limiter(1) }));
  expect(
    await statuses(
      ...['192.0.2.1', '192.0.2.2'].map(
        (address) => () => get(router, { headers: { 'x-forwarded-for': address } }),
      ),
    ),
  ).toEqual([200, 429]);
  for (const proxies of [true, ['proxy.example']]) expect(() => trustProxy(proxies)).toThrow('trustProxy');
});

test('a route counts after auth and before the body, with its own key, cost and bypass, shared with another route', async () => {
  const shared = {
    limiter: limiter(5),
    key: ({ credentials }) => credentials,
    bypass: async ({ credentials }) => credentials === 'staff',
  };
  const router = new XRPCRouter()
    .addQuery(greet, {
      auth: userOf,
      rateLimit: { ...shared, cost: ({ params }) => params.excitement },
      handler,
    })
    .addProcedure(createNote, { auth: userOf, rateLimit: shared, handler });
  const hello = (user, excitement) => () =>
    get(router, { headers: user && { 'x-user': user } }, 'com.example.greet', { name: 'a', excitement });
  const badNote = (user) => () =>
    createTestClient(router, { headers: { 'x-user': user } }).post('com.example.createNote', { input: {} });

  expect(
    await statuses(hello(undefined, 5), hello('a', 4), badNote('a'), badNote('a'), hello('b', 5)),
  ).toEqual([401, 200, 400, 429, 200]);
  expect(await statuses(hello('staff', 5), hello('staff', 5))).toEqual([200, 200]);
  expect((await badNote('c')()).headers.get('ratelimit-remaining')).toBe('4');
});

test('of several limits, the headers describe the tightest', async () => {
  const router = new XRPCRouter({ middlewares: [rateLimit({ limiter: limiter(100) })] }).addQuery(getThing, {
    rateLimit: [{ limiter: limiter(1, 10) }, { limiter: limiter(2, 1000) }],
    handler,
  });
  const policies = [];
  for (let n = 0; n < 3; n++) policies.push((await get(router)).headers.get('ratelimit-policy'));
  expect(policies).toEqual(['1;w=10', '1;w=10', '2;w=1000']);
});

test('a subscription gets HTTP 429 before auth, or an error frame if its limit needs the credentials', async () => {
  const auth = vi.fn(() => 'user');
  const serving = async (limit) =>
    (
      await serveForTest(
        new XRPCRouter().addSubscription(countdown, { auth, rateLimit: limit, async *handler() {} }),
      )
    ).url;

  const early = await serving({ limiter: limiter(1) });
  await (
    await openSocket(early, 'countdown')
  ).closed;
  await expect(openSocket(early, 'countdown')).rejects.toMatchObject({
    status: 429,
    headers: { 'retry-after': expect.any(String) },
  });
  expect(auth).toHaveBeenCalledOnce();

  const late = await serving({ limiter: limiter(1), key: ({ credentials }) => credentials });
  await (
    await openSocket(late, 'countdown')
  ).closed;
  expect(await (await openSocket(late, 'countdown')).all()).toMatchObject({
    code: 1008,
    frames: [[{ op: -1 }, { error: 'RateLimitExceeded' }]],
  });
});

test('one rate limit and one replay store hold across two instances', async (context) => {
  const [redis, user] = [await startRedis(context), await createTestIdentity()];
  const instance = async () => {
    const client = redis.connect();
    await client.ping();
    const verifier = new ServiceJwtVerifier({
      acceptAudiences: [audience],
      resolver: user.resolver,
      replayStore: redisReplayStore(client),
    });
    const limit = {
      limiter: new RateLimiterRedis({ storeClient: client, points: 2, duration: 60 }),
      whenDown: 'refuse',
    };
    const { url } = await serveForTest(
      new XRPCRouter({ onError() {} }).addQuery(getThing, {
        auth: serviceAuth(verifier),
        rateLimit: limit,
        handler,
      }),
    );
    return (token) => async () =>
      fetch(`${url}/xrpc/${lxm}`, {
        headers: { authorization: `Bearer ${token ?? (await user.createToken({ audience, lxm }))}` },
      });
  };
  const [a, b] = [await instance(), await instance()];
  const token = await user.createToken({ audience, lxm });
  expect(await statuses(a(token), b(token), b(), a(), b())).toEqual([200, 401, 200, 429, 429]);

  const client = redis.connect();
  expect(await client.ttl((await client.keys('xrpc:replay:*'))[0])).toBeGreaterThan(60);
  await redis.kill();
  expect(await outcome(a()())).toMatchObject({
    status: 503,
    message: expect.stringContaining('replay store'),
  });
});

test("what happens when Redis is down is the user's stated choice, and is reported", async (context) => {
  const redis = await startRedis(context);
  const shared = new RateLimiterRedis({ storeClient: redis.connect(), points: 5, duration: 60 });
  expect(() => rateLimit({ limiter: shared })).toThrow('whenDown');
  await redis.kill();

  for (const [whenDown, status] of [
    ['allow', 200],
    ['refuse', 503],
  ]) {
    const onError = vi.fn();
    const router = new XRPCRouter({
      onError,
      middlewares: [rateLimit({ limiter: shared, whenDown })],
    }).addQuery(getThing, { handler });
    expect((await get(router)).status).toBe(status);
    expect(onError.mock.calls).toMatchObject([[{ error: { message: expect.stringContaining('is down') } }]]);
  }
});

test('a limiter that spaces calls out is not taken to be down', async () => {
  const router = using(
    rateLimit({ limiter: new RateLimiterMemory({ points: 2, duration: 3, execEvenly: true }) }),
  );
  expect(
    await statuses(
      () => get(router),
      () => get(router),
    ),
  ).toEqual([200, 200]);
});
