import { setTimeout as sleep } from 'node:timers/promises';

import { afterEach, expect, test, vi } from 'vitest';
import {
  createDidResolver,
  createHandleResolver,
  createServiceJwt,
  memoryReplayStore,
  optionalAuth,
  ServiceJwtVerifier,
} from 'xrpc-router/auth';
import { createFeedGenerator } from 'xrpc-router/feed';
import { requireScope } from 'xrpc-router/scopes';
import { createTestClient, createTestIdentity } from 'xrpc-router/testing';

import { audience, lxm } from '../support/tokens.ts';

afterEach(() => void vi.restoreAllMocks());

const user = await createTestIdentity();
const { resolver } = user;
const plcUrl = 'https://plc.example.com';
const feeds = { hot: () => ({ feed: [] }) };

const create = {
  createDidResolver,
  createHandleResolver,
  createTestIdentity,
  memoryReplayStore,
  ServiceJwtVerifier: (options) => new ServiceJwtVerifier({ acceptAudiences: [audience], ...options }),
  createFeedGenerator: (options) =>
    createFeedGenerator({ did: user.did, publisher: user.did, feeds, ...options }),
  createServiceJwt: (options) =>
    createServiceJwt({ key: user.key, issuer: user.did, audience, lxm, ...options }),
  createTestClient: (options) => createTestClient({ fetch() {} }, options),
  optionalAuth: (options) => optionalAuth(() => {}, options),
  requireScope: (options) => requireScope(() => {}, options),
};

test.each([
  ['ServiceJwtVerifier', { plcUrl }, 'has no option plcUrl: it belongs in createDidResolver'],
  ['ServiceJwtVerifier', { timeoutSeconds: 1 }, 'in createDidResolver'],
  ['ServiceJwtVerifier', { didResolver: resolver }, 'under the name resolver'],
  ['ServiceJwtVerifier', { maxAge: NaN }, 'maxAge must be'],
  ['createHandleResolver', { allowPrivateNetwork: true }, 'in createDidResolver'],
  ['createHandleResolver', { timeoutSeconds: NaN }, 'timeoutSeconds must be'],
  ['createDidResolver', { timeoutSeconds: -1 }, 'timeoutSeconds must be'],
  ['createDidResolver', { plcUrl: 'plc.example.com' }, 'plcUrl must be a URL'],
  ['createFeedGenerator', { resolver }, 'in verifierOptions'],
  ['createFeedGenerator', { plcUrl }, 'verifierOptions.resolver'],
  ['createFeedGenerator', { verifierOptions: { plcUrl } }, 'in createDidResolver'],
  ['createFeedGenerator', { timeoutSeconds: -1 }, 'timeoutSeconds must be'],
  ['createServiceJwt', { key: undefined }, 'key must be a private key'],
  ['createServiceJwt', { expiresIn: NaN }, 'expiresIn must be'],
  ['createTestClient', { authorization: 'Bearer x' }, 'in headers'],
  ['createTestIdentity', { curve: 'P-256' }, "curve must be 'k256' or 'p256'"],
  ['memoryReplayStore', { maxEntries: 0 }, 'maxEntries must be more than 0'],
  ['requireScope', { aud: audience }, 'in rpc'],
])('%s refuses %j', async (name, options, message) => {
  await expect(async () => create[name](options)).rejects.toThrow(message);
});

test.each([
  ['ServiceJwtVerifier', 'replaystore', 'replayStore'],
  ['createDidResolver', 'plcURL', 'plcUrl'],
  ['createHandleResolver', 'timeoutSecond', 'timeoutSeconds'],
  ['createFeedGenerator', 'onInteraction', 'onInteractions'],
  ['createFeedGenerator', 'middleware', 'middlewares'],
  ['createTestClient', 'header', 'headers'],
  ['createTestIdentity', 'curves', 'curve'],
  ['memoryReplayStore', 'maxEntrys', 'maxEntries'],
  ['optionalAuth', 'whendown', 'whenDown'],
  ['createFeedGenerator', 'lniks', 'links'],
  ['requireScope', 'repos', 'repo'],
])('%s warns once of %s', async (name, given, meant) => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  await create[name]({ [given]: 1 });
  expect(warn.mock.calls).toEqual([[`xrpc-router: ${name} has no option ${given}. Did you mean ${meant}?`]]);
});

test.each([
  ...Object.keys(create).map((name) => [name, { database: 'own' }]),
  ['ServiceJwtVerifier', { plcUrl, resolver }],
  ['createHandleResolver', { plcUrl, resolver }],
  ['createFeedGenerator', { plcUrl, resolver, verifierOptions: { resolver } }],
  ['createFeedGenerator', { auth: 'required', links: {}, port: 3000, strict: true }],
  ['createServiceJwt', { expiresIn: -60 }],
])('%s takes %j without a warning', async (name, options) => {
  const warn = vi.spyOn(console, 'warn');
  await create[name](options);
  expect(warn).not.toHaveBeenCalled();
});

test.each(['resolver', 'didResolver'])('timeoutSeconds: 0 is no limit, with the option %s', async (name) => {
  const document = { id: user.did, alsoKnownAs: ['at://alice.example.com'] };
  const handles = createHandleResolver({
    [name]: createDidResolver({ timeoutSeconds: 0, fetch: () => sleep(30, Response.json(document)) }),
    timeoutSeconds: 0,
    lookupTxt: () => sleep(30, [`did=${user.did}`]),
  });
  expect(await handles.didOf('alice.example.com')).toBe(user.did);
});

test.each([
  ['key', { key: user.key }],
  ['keypair', { keypair: user.keypair }],
  ["keypair, beside a key of the program's own", { keypair: user.keypair, key: 'zQ3sh' }],
])('createServiceJwt signs with %s', async (_name, keys) => {
  const token = await createServiceJwt({ ...keys, issuer: user.did, audience, lxm });
  expect((await create.ServiceJwtVerifier({ resolver }).verify(token, { lxm })).issuer).toBe(user.did);
});
