import Database from 'libsql';
// Options that reach the wrong constructor: which throw, which warn, and which are seen to have taken effect.
import { RateLimiterMemory } from 'rate-limiter-flexible';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { createXrpcHandler, json, XRPCRouter } from 'xrpc-router';
import {
  createDidResolver,
  createServiceJwt,
  memoryReplayStore,
  redisDidCache,
  serviceAuth,
  ServiceJwtVerifier,
} from 'xrpc-router/auth';
import {
  EventLog,
  memoryEventStore,
  postgresEventStore,
  redisEventStore,
  sqliteEventStore,
} from 'xrpc-router/events';
import { createFeedGenerator } from 'xrpc-router/feed';
import { firehose, Indexer, jetstream, postgresCursor, sqliteCursor, tap } from 'xrpc-router/ingest';
import { cors } from 'xrpc-router/middlewares/cors';
import { proxy } from 'xrpc-router/middlewares/proxy';
import { createNodeWebSocket, createServer, toRequestListener } from 'xrpc-router/node';
import { createTestIdentity } from 'xrpc-router/testing';

import { open } from '../labeler/setup.ts';
import { events } from '../support/events.ts';
import { serveForTest } from '../support/http.ts';
import { getThing } from '../support/schemas.ts';

const { did, key } = await createTestIdentity();
const url = 'wss://stream.example.com';
const plcUrl = 'https://plc.example.com';
const handler = () => json({});
const auth = () => 'alice';
const quota = { points: 1, duration: 60 };
const limiter = new RateLimiterMemory(quota);
const retain = { events: 10 };
const pool = { connect: () => Promise.reject(new Error('no server')) };
const db = () => new Database(':memory:');

const router = (options) => new XRPCRouter(options);
const query = (options, on = router()) => on.addQuery(getThing, { handler, ...options });
const feed = (options) => createFeedGenerator({ did, publisher: did, feeds: { a: handler }, ...options });
const verifier = (options) => new ServiceJwtVerifier({ acceptAudiences: null, ...options });
const create = {
  XRPCRouter: router,
  addQuery: query,
  serve: (options) => serveForTest(router(), options),
  createServer: (options) => createServer(router(), options),
  toRequestListener: (options) => toRequestListener(router(), options),
  createNodeWebSocket,
  cors,
  serviceAuth: (options) => serviceAuth(verifier(), options),
  createServiceJwt: (options) =>
    createServiceJwt({ key, issuer: did, audience: did, lxm: 'a.b.c', ...options }),
  createDidResolver,
  redisDidCache: (options) => redisDidCache({}, options),
  createFeedGenerator: feed,
  'the feed a': (options) => feed({ feeds: { a: { handler, ...options } } }),
  createLabeler: open,
  memoryEventStore,
  sqliteEventStore: (options) => sqliteEventStore(db(), options),
  postgresEventStore: (options) => postgresEventStore(pool, options),
  redisEventStore: (options) => redisEventStore({}, options),
  Indexer: (options) => new Indexer(options),
  jetstream: (options) => jetstream({ url, ...options }),
  firehose: (options) => firehose({ url, ...options }),
  tap: (options) => tap({ url, ...options }),
  sqliteCursor: (options) => sqliteCursor(db(), options),
  postgresCursor: (options) => postgresCursor(pool, options),
};
const pairs = (table) =>
  Object.entries(table).flatMap(([owner, names]) => names.split(' ').map((name) => [owner, name]));

let warnings: string[];
beforeEach(() => {
  warnings = [];
  vi.spyOn(console, 'warn').mockImplementation((text) => warnings.push(text));
});
afterEach(() => void vi.restoreAllMocks());

const OF_A_SERVICE =
  'jsonBytes pingSeconds maxAge acceptAudiences didResolver plcUrl acceptKeyIds clockLeeway';

test.for(
  pairs({
    'the feed a': 'rateLimit timeoutSeconds middlewares context',
    createFeedGenerator: `${OF_A_SERVICE} handler`,
    createLabeler: OF_A_SERVICE,
    addQuery: 'limiter',
    toRequestListener: 'auth limits middlewares',
    serviceAuth: 'replayStore acceptAudiences',
    cors: 'auth',
  }),
)('%s refuses %s', async ([owner, name]) => {
  await expect(async () => create[owner]({ [name]: 1 })).rejects.toThrow(
    `${owner} has no option ${name}: it belongs`,
  );
});

test.for(
  pairs({
    createServer: 'port host',
    createNodeWebSocket: 'timeoutSeconds onSocketError',
    serviceAuth: 'whenDown',
    redisDidCache: 'timeoutSeconds cacheSeconds',
    memoryEventStore: 'timeoutSeconds retain',
    sqliteEventStore: 'timeoutSeconds retain',
    postgresEventStore: 'timeoutSeconds retain',
    redisEventStore: 'timeoutSeconds eventBytes',
    XRPCRouter: 'cors',
    Indexer: 'signal name',
    jetstream: 'timeoutSeconds retries concurrency did',
    firehose: 'timeoutSeconds',
    tap: 'timeoutSeconds startAt',
    sqliteCursor: 'timeoutSeconds',
    postgresCursor: 'timeoutSeconds',
  }),
)('%s warns where %s belongs', async ([owner, name]) => {
  await create[owner]({ [name]: 1, mine: 1 });
  expect(warnings).toEqual([expect.stringContaining(`${owner} has no option ${name}: it belongs`)]);
});

test.for([
  ['the feed a', 'Auth', 'auth'],
  ['XRPCRouter', 'timeout', 'timeoutSeconds'],
  ['createDidResolver', 'timeoutMs', 'timeoutSeconds'],
  ['createServiceJwt', 'expiresin', 'expiresIn'],
  ['createServiceJwt', 'keyID', 'keyId'],
])('%s takes %s for a near miss of %s', async ([owner, name, meant]) => {
  await create[owner]({ [name]: 1 });
  expect(warnings).toEqual([`xrpc-router: ${owner} has no option ${name}. Did you mean ${meant}?`]);
});

test('serve warns that hostname belongs in host', async () => {
  // The port is not valid, so that nothing listens on every interface.
  await expect(serveForTest(router(), { hostname: 'localhost', host: undefined, port: -1 })).rejects.toThrow(
    'port',
  );
  expect(warnings).toEqual(['xrpc-router: serve has no option hostname: it belongs in host']);
});

test('createServiceJwt warns once, however many tokens it signs', async () => {
  for (let i = 0; i < 3; i++) await create.createServiceJwt({ issuedat: 1 });
  expect(warnings).toHaveLength(1);
});

test.for([
  ['serve and a router', { timeoutSeconds: 5 }, (c) => serveForTest(router(c), c), 0],
  ['serve and a feed generator', { auth: 'required' }, (c) => serveForTest(feed(c), c), 0],
  [
    'serve and a labeler',
    { timeoutSeconds: 5, rateLimit: { limiter } },
    async (c) => serveForTest((await open(c)).router, c),
    0,
  ],
  ['a rate limit and its limiter', quota, (c) => query({ rateLimit: { ...c, limiter } }), 0],
  [
    'limits of a router and a method',
    { subscriptions: 9 },
    (c) => query({ limits: { ...c } }, router({ limits: c })),
    0,
  ],
  ['a router and its limits', { jsonBytes: 9, timeoutSeconds: 5 }, (c) => router({ ...c, limits: c }), 0],
  ['a method and its limits', { jsonBytes: 9, timeoutSeconds: 5 }, (c) => query({ ...c, limits: c }), 0],
  [
    'a handler and its router',
    { auth, middlewares: [] },
    (c) => createXrpcHandler({ ...c, lxm: getThing, handler, routerOptions: c }),
    0,
  ],
  [
    'a router and its adapter',
    { pingSeconds: 9 },
    (c) => router({ ...c, websocket: createNodeWebSocket(c).adapter }),
    0,
  ],
  [
    'a generator and a feed',
    { timeoutSeconds: 5 },
    (c) => feed({ ...c, feeds: { a: { ...c, handler } } }),
    0,
  ],
  ['a hook and its verifier', { replayStore: memoryReplayStore() }, (c) => serviceAuth(verifier(c), c), 0],
  [
    'a proxy and its resolver',
    { plcUrl },
    (c) => proxy({ ...c, auth, signer() {}, resolver: createDidResolver(c) }),
    0,
  ],
  [
    'an indexer and its cursor',
    { name: 'a' },
    (c) => new Indexer({ ...c, cursor: sqliteCursor(db(), c) }),
    0,
  ],
  [
    'an indexer and its source',
    { url, dids: [did], retries: 3, cursor: sqliteCursor(db()) },
    (c) => new Indexer({ ...c, source: jetstream(c) }),
    2,
  ],
  [
    'a log and its store',
    { firstSeq: 5, retain },
    (c) => new EventLog(events, { ...c, store: memoryEventStore(c) }),
    1,
  ],
  [
    'a resolver and its cache',
    { prefix: 'a', cacheSeconds: 9 },
    (c) => createDidResolver({ ...c, cache: redisDidCache({}, c) }),
    1,
  ],
])('%s can share one object', async ([, config, build, warningCount]) => {
  await build(config);
  expect(warnings).toHaveLength(warningCount);
});

test.for([
  ['no option timeoutSeconds', () => serveForTest(router({ timeoutSeconds: 1 }), { timeoutSeconds: 2 })],
  ['no option auth', () => router({ auth, limits: { auth } })],
  ['no option points', () => query({ rateLimit: { limiter, points: 2 } })],
  [
    'no option subscriptions',
    () => query({ limits: { subscriptions: 1 } }, router({ limits: { subscriptions: 2 } })),
  ],
  ['no option pingSeconds', () => router({ pingSeconds: 9, websocket: createNodeWebSocket().adapter })],
  ['no option plcUrl', () => proxy({ plcUrl, auth, signer() {}, resolver: createDidResolver() })],
  ['no option dids', () => new Indexer({ dids: [did], source: jetstream({ url }) })],
  ['no option cursor', () => new Indexer({ source: jetstream({ url, cursor: sqliteCursor(db()) }) })],
  ['no option retain', () => new EventLog(events, { store: memoryEventStore({ retain }) })],
  ['no option retain', () => new EventLog(events, { store: sqliteEventStore(db(), { retain }) })],
  ['retain must be an object', () => new EventLog(events, { retain: 100 })],
])('an option that would be lost throws: %s', async ([message, build]) => {
  await expect(async () => build()).rejects.toThrow(message);
});

test.for([
  ['timeoutSeconds', (options) => proxy({ auth, signer() {}, ...options })],
  ['bodyBytes', (options) => proxy({ auth, signer() {}, ...options })],
  ['maxAgeSeconds', cors],
])('%s may be the text of a number', ([name, build]) => {
  build({ [name]: '30' });
  for (const text of ['', '1mb', '-1']) expect(() => build({ [name]: text })).toThrow(`${name} must be`);
});
