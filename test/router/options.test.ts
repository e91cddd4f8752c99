import { RateLimiterMemory } from 'rate-limiter-flexible';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createXrpcHandler, json, XRPCRouter } from 'xrpc-router';
import { createBunWebSocket } from 'xrpc-router/bun';
import { createCloudflareWebSocket } from 'xrpc-router/cloudflare';
import { createDenoWebSocket } from 'xrpc-router/deno';
import { cors } from 'xrpc-router/middlewares/cors';
import { didDocument } from 'xrpc-router/middlewares/did-document';
import { explorer } from 'xrpc-router/middlewares/explorer';
import { proxy } from 'xrpc-router/middlewares/proxy';
import { rateLimit, trustProxy, workersLimiter } from 'xrpc-router/middlewares/rate-limit';
import { telemetry } from 'xrpc-router/middlewares/telemetry';
import { createNodeWebSocket, createServer } from 'xrpc-router/node';

import { serveForTest } from '../support/http.ts';
import { countdown, createNote, getThing } from '../support/schemas.ts';

const handler = () => json({});
const auth = () => 'alice';
const limiter = new RateLimiterMemory({ points: 1, duration: 1 });

/** Each takes options beside those that it requires. */
const makers = {
  XRPCRouter: (options) => new XRPCRouter(options),
  limits: (limits) => new XRPCRouter({ limits }),
  'limits of a group': (limits) => new XRPCRouter().group({ limits }),
  group: (options) => new XRPCRouter().group(options),
  addQuery: (options) => new XRPCRouter().addQuery(getThing, { handler, ...options }),
  addProcedure: (options) => new XRPCRouter().addProcedure(createNote, { handler, ...options }),
  addSubscription: (options) => new XRPCRouter().addSubscription(countdown, { handler, ...options }),
  createXrpcHandler: (options) => createXrpcHandler({ lxm: getThing, handler, ...options }),
  routerOptions: (routerOptions) => createXrpcHandler({ lxm: getThing, handler, routerOptions }),
  serve: (options) => serveForTest(new XRPCRouter(), options),
  createServer: (options) => createServer(new XRPCRouter(), options),
  createNodeWebSocket,
  createBunWebSocket,
  createDenoWebSocket,
  createCloudflareWebSocket,
  cors,
  telemetry,
  didDocument: (options) => didDocument({ did: 'did:web:example.com', services: [], ...options }),
  explorer: (options) => explorer(new XRPCRouter(), options),
  proxy: (options) => proxy({ auth, signer() {}, ...options }),
  'a rate limit': (options) => rateLimit({ limiter, ...options }),
  workersLimiter: (options) => workersLimiter({ limit() {} }, { limit: 1, period: 10, ...options }),
};
const make = async (owner, options) => makers[owner](options);

function warnings() {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return warn.mock.calls;
}

test.each([
  ['XRPCRouter', 'auth', 'on a method or a group'],
  ['XRPCRouter', 'rateLimit', 'on a method or a group'],
  ['XRPCRouter', 'handler', 'on a method'],
  ['XRPCRouter', 'jsonBytes', 'in limits'],
  ['XRPCRouter', 'pingSeconds', 'in the adapter'],
  ['limits', 'timeoutSeconds', 'on the router, a group or a method'],
  ['limits of a group', 'subscriptions', "in the router's limits"],
  ['group', 'middlewares', 'on the router'],
  ['group', 'handler', 'on a method'],
  ['addQuery', 'middlewares', 'on the router'],
  ['addQuery', 'context', 'on the router'],
  ['addProcedure', 'blobBytes', 'in limits'],
  ['addSubscription', 'onSocketError', 'on the router'],
  ['addSubscription', 'highWaterMark', 'in the adapter'],
  ['createXrpcHandler', 'middlewares', "on the router, or in createXrpcHandler's routerOptions"],
  ['routerOptions', 'auth', 'on a method'],
  ['serve', 'auth', 'on a method'],
  ['serve', 'websocket', 'on the router'],
  ['createServer', 'timeoutSeconds', 'on the router'],
  ['createNodeWebSocket', 'auth', 'on a method'],
  ['createBunWebSocket', 'middlewares', 'on the router'],
  ['createDenoWebSocket', 'auth', 'on a method'],
  ['createCloudflareWebSocket', 'rateLimit', 'on a method'],
  ['didDocument', 'serviceEndpoint', 'in an entry of services'],
  ['explorer', 'auth', 'in a middleware'],
  ['proxy', 'didResolver', 'in resolver'],
  ['proxy', 'rateLimit', 'in the rateLimit middleware'],
  ['a rate limit', 'points', 'on the limiter'],
  ['workersLimiter', 'key', 'in the rate limit'],
])('%s refuses %s, which belongs %s', async (owner, name, place) => {
  await expect(make(owner, { [name]: auth })).rejects.toThrow(
    `${owner} has no option ${name}: it belongs ${place}`,
  );
  await make(owner, { [name]: undefined });
});

test.each([
  ['XRPCRouter', 'middleware', 'middlewares'],
  ['limits', 'jsonbytes', 'jsonBytes'],
  ['addQuery', 'ratelimit', 'rateLimit'],
  ['group', 'Auth', 'auth'],
  ['createXrpcHandler', 'routerOption', 'routerOptions'],
  ['serve', 'terminateSecond', 'terminateSeconds'],
  ['createNodeWebSocket', 'highWatermark', 'highWaterMark'],
  ['cors', 'origin', 'origins'],
  ['telemetry', 'traceProvider', 'tracerProvider'],
])('%s warns once of %s', async (owner, name, meant) => {
  const calls = warnings();
  await make(owner, { [name]: 1 });
  expect(calls).toEqual([[`xrpc-router: ${owner} has no option ${name}. Did you mean ${meant}?`]]);
});

test.each(Object.keys(makers))("%s takes a key of the user's own", async (owner) => {
  const calls = warnings();
  await make(owner, { database: {} });
  expect(calls).toEqual([]);
});

test.each([
  ['createCloudflareWebSocket', { pingSeconds: 5, perMessageDeflate: true }],
  ['createServer', { highWaterMark: 1024, keepAlive: true }],
  ['addSubscription', { timeoutSeconds: 5, limits: { jsonBytes: 1 } }],
])('%s takes %j from options that it shares with others', async (owner, options) => {
  const calls = warnings();
  await make(owner, options);
  expect(calls).toEqual([]);
});

test.each([
  ['XRPCRouter', 'timeoutSeconds'],
  ['limits', 'subscriptions'],
  ['addQuery', 'timeoutSeconds'],
  ['serve', 'terminateSeconds'],
  ['createNodeWebSocket', 'stallSeconds'],
  ['cors', 'maxAgeSeconds'],
  ['proxy', 'timeoutSeconds'],
  ['proxy', 'bodyBytes'],
  ['a rate limit', 'cost'],
  ['a rate limit', 'ipv6PrefixBits'],
])('%s refuses NaN and a negative number for %s', async (owner, name) => {
  for (const value of [NaN, -1]) {
    await expect(make(owner, { [name]: value })).rejects.toThrow(new RegExp(`${name} must be .*${value}$`));
  }
});

test('trustProxy refuses a negative count', () => {
  expect(() => trustProxy(-1)).toThrow('a number of proxies');
});
