import { expect, onTestFinished, test, vi } from 'vitest';
import { XRPCRouter } from 'xrpc-router';
import { createDidResolver } from 'xrpc-router/auth';
import { createLexiconResolver, createRecordValidator, toOpenApi } from 'xrpc-router/lexicon';

import { serveForTest } from '../support/http.ts';
import { recordLexicon, verdict } from '../support/lexicons.ts';

const FACTORIES = {
  createLexiconResolver,
  createRecordValidator,
  toOpenApi: (options) => toOpenApi(new XRPCRouter(), options),
};
const url = 'https://service.example.com';
const info = { title: 'Empty', version: '1' };
const dids = createDidResolver();
const lexicons = { resolve: async (nsid) => recordLexicon(nsid, {}) };

function spyOnWarnings() {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return warn;
}

test.each([
  ['createRecordValidator', { dohUrl: url }, 'no option dohUrl: it belongs in createLexiconResolver'],
  [
    'createRecordValidator',
    { didResolver: dids },
    'no option didResolver: it belongs in createLexiconResolver',
  ],
  ['createRecordValidator', { plcUrl: url }, 'no option plcUrl: it belongs in createDidResolver'],
  ['createRecordValidator', { allowPrivateNetwork: true }, 'it belongs in createDidResolver'],
  ['createLexiconResolver', { plcUrl: url }, 'no option plcUrl: it belongs in createDidResolver'],
  ['createLexiconResolver', { allowPrivateNetwork: true }, 'it belongs in createDidResolver'],
  ['createLexiconResolver', { resolver: lexicons }, 'resolver must be a DID resolver'],
  ['toOpenApi', info, 'no option title: it belongs in info'],
  ...['maxLookups', 'timeoutSeconds', 'cacheEntries', 'cacheSeconds', 'failureSeconds'].flatMap((name) =>
    [NaN, -1].map((value) => ['createRecordValidator', { [name]: value }, `${name} must be a number`]),
  ),
])('%s refuses %j', (factory, options, message) => {
  expect(() => FACTORIES[factory](options)).toThrow(message);
});

test.each([
  ['createRecordValidator', { tenant: 'a' }],
  ['createRecordValidator', { resolver: lexicons, dohUrl: url, didResolver: dids, plcUrl: url }],
  ['createRecordValidator', { resolver: false, dohUrl: url }],
  ['createLexiconResolver', { tenant: 'a', timeoutSeconds: 5, resolver: false }],
  ['createLexiconResolver', { resolver: dids, plcUrl: url }],
  ['createLexiconResolver', { didResolver: dids, resolver: lexicons }],
  ['toOpenApi', { info, ...info }],
])("%s accepts shared options and the user's own: %j", (factory, options) => {
  const warn = spyOnWarnings();
  FACTORIES[factory](options);
  expect(warn).not.toHaveBeenCalled();
});

test.each([
  ['createRecordValidator', { lexicon: [] }, 'lexicons'],
  ['createLexiconResolver', { dohURL: url }, 'dohUrl'],
  ['toOpenApi', { info, lexicon: [] }, 'lexicons'],
])('%s warns of a misspelling in %j', (factory, options, meant) => {
  const warn = spyOnWarnings();
  FACTORIES[factory](options);
  expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining(`Did you mean ${meant}?`));
});

test('a timeoutSeconds of 0 is no limit', async () => {
  const resolve = (nsid) => new Promise((done) => setTimeout(done, 50, recordLexicon(nsid, {})));
  const validator = createRecordValidator({ resolver: { resolve }, timeoutSeconds: 0 });
  expect(await verdict(validator, 'com.example.note')).toBe('valid');
});

test.each(['resolver', 'didResolver'])("the authority's DID is resolved by %s", async (name) => {
  const did = 'did:web:authority.example.com';
  const dns = await serveForTest(
    new XRPCRouter({
      middlewares: [async () => Response.json({ Status: 0, Answer: [{ type: 16, data: `"did=${did}"` }] })],
    }),
  );
  const resolve = vi.fn(async () => ({ id: did }));
  const resolver = createLexiconResolver({ dohUrl: dns.url, [name]: { resolve, fetch: vi.fn() } });
  await expect(resolver.resolve('com.example.note', { signal: AbortSignal.timeout(10_000) })).rejects.toThrow(
    'lacks a data server',
  );
  expect(resolve).toHaveBeenCalledExactlyOnceWith(did, expect.anything());
});
