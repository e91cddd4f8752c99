import { Secp256k1PrivateKeyExportable } from '@atcute/crypto';
import { getAtprotoLabelerVerificationMaterial, getBlueskyFeedgenEndpoint } from '@atcute/identity';
import { WebDidDocumentResolver } from '@atcute/identity-resolver';
import { expect, test } from 'vitest';
import { XRPCRouter } from 'xrpc-router';
import { didDocument } from 'xrpc-router/middlewares/did-document';

import { call } from '../support/http.ts';

const key = await Secp256k1PrivateKeyExportable.createKeypair();
const did = 'did:web:feed.example.com';
const feed = { id: '#bsky_fg', type: 'BskyFeedGenerator' };

test('serves a document that a real resolver accepts', async () => {
  const keys = [{ id: '#atproto_label', publicKeyMultibase: await key.exportPublicKey('did') }];
  const router = new XRPCRouter().use(didDocument({ did, services: [feed], keys }));
  const resolver = new WebDidDocumentResolver({ fetch: (url) => router.fetch(new Request(url)) });

  const document = await resolver.resolve(did);
  expect(getBlueskyFeedgenEndpoint(document)).toBe('https://feed.example.com');
  expect(getAtprotoLabelerVerificationMaterial(document).publicKeyMultibase).toBe(
    await key.exportPublicKey('multikey'),
  );
  expect((await call(router, '/.well-known/did.json', { method: 'POST' })).status).toBe(405);
  expect((await call(router, '/.well-known/other')).status).toBe(404);
});

test.each([
  [{ did: 'did:plc:ewvi7nxzyoun6zhxrhs64oiz' }, 'only a did:web'],
  [{ did: 'did:web:https://feed.example.com' }, 'no scheme, path or port'],
  [{ did: 'did:web:example.com:feeds' }, 'no scheme, path or port'],
  [{ did: 'did:web:localhost:3000' }, 'localhost%3A3000'],
  [{ did: 'did:web:Feed.example.com' }, 'lower-case'],
  [{ services: [{ ...feed, id: 'bsky_fg' }] }, 'must be #name'],
  [{ services: [{ ...feed, id: 'did:web:other.example.com#bsky_fg' }] }, 'must be #name'],
  [{ services: [feed, { ...feed, id: `${did}#bsky_fg` }] }, 'used twice'],
  [{ services: [{ ...feed, type: 'FeedGenerator' }] }, 'must have the type BskyFeedGenerator'],
  [{ services: [{ ...feed, id: '#feed' }] }, 'must have the id #bsky_fg'],
  [{ services: [{ ...feed, serviceEndpoint: 'http://feed.example.com' }] }, 'https origin'],
  [{ services: [{ ...feed, serviceEndpoint: 'https://feed.example.com/xrpc' }] }, 'with no path'],
  [
    { keys: [{ id: '#atproto', publicKeyMultibase: await key.exportPrivateKey('multikey') }] },
    'must be a public',
  ],
])('refuses a document that does not fit: %#', (options, message) => {
  expect(() => didDocument({ did, services: [feed], ...options })).toThrow(message);
});
