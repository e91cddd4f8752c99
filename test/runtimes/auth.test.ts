import { createServer } from 'node:http';
import { brotliCompressSync, deflateSync, gzipSync, zstdCompressSync } from 'node:zlib';

import { ServiceJwtVerifier as AtcuteVerifier } from '@atcute/xrpc-server/auth';
import { P256Keypair, Secp256k1Keypair } from '@atproto/crypto';
import { createServiceJwt, verifyJwt } from '@atproto/xrpc-server';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';

import { listenForTest, outcome } from '../support/http.ts';
import { audience, flipS, lxm, plcDirectory } from '../support/tokens.ts';
import { launch, runtimes } from './launch.ts';

const documentOf = (id, didKey) => ({
  id,
  verificationMethod: [
    {
      id: `${id}#atproto`,
      type: 'Multikey',
      controller: id,
      publicKeyMultibase: didKey.slice('did:key:'.length),
    },
  ],
});

describe.each(runtimes)('%s', (runtime) => {
  let server;
  beforeAll(async () => void (server = await launch(runtime, 'test/fixtures/auth-app.ts')));
  afterAll(() => server.stop());
  const send = (name, headers, init) =>
    outcome(fetch(`${server.url}/xrpc/com.example.${name}`, { headers, ...init }));

  describe.each([
    ['k256', Secp256k1Keypair, 'k'],
    ['p256', P256Keypair, 'p'],
  ])('%s', (curve, Keypair, letter) => {
    test('tokens of @atproto/xrpc-server pass here, with one lookup', async () => {
      const [keypair, iss] = [await Keypair.create(), `did:plc:${letter.repeat(24)}`];
      const plc = await plcDirectory(documentOf(iss, keypair.did()));
      const sign = (key = keypair) => createServiceJwt({ iss, aud: audience, lxm, keypair: key });
      const verify = async (token) =>
        send('getThing', { authorization: `Bearer ${await token}`, 'x-plc': plc.url });

      const replies = await Promise.all(Array.from({ length: 10 }, () => verify(sign())));
      expect(replies).toEqual(Array(10).fill({ status: 200, issuer: iss, audience, lxm }));
      expect(plc.lookups).toBe(1);

      const [header, claims, signature] = (await sign()).split('.');
      const high = flipS(Buffer.from(signature, 'base64url'), keypair.jwtAlg).toString('base64url');
      expect((await verify(`${header}.${claims}.${high}`)).status).toBe(200);
      expect((await verify(`${header}.${claims}.${signature}`)).message).toContain('used before');
      expect((await verify(sign(await Keypair.create()))).message).toContain('signature');
    });

    test('our tokens pass in @atproto/xrpc-server and @atcute/xrpc-server', async () => {
      const { key, token } = await send('sign', { 'x-curve': curve });
      expect(await verifyJwt(token, audience, lxm, async () => key)).toMatchObject({ aud: audience, lxm });

      const atcute = new AtcuteVerifier({
        acceptAudiences: [audience],
        resolver: { resolve: async (did) => documentOf(did, key) },
      });
      const request = new Request('http://localhost', { headers: { authorization: `Bearer ${token}` } });
      expect(await atcute.verifyRequest(request, { lxm })).toMatchObject({ audience, lxm });
    });
  });

  test('admin auth, scopes and the address rules work', async () => {
    expect((await send('admin', { authorization: `Basic ${btoa('admin:token')}` })).status).toBe(200);
    expect((await send('admin', { authorization: `Basic ${btoa('admin:other')}` })).status).toBe(401);
    expect((await send('scoped', { 'x-scope': 'rpc:com.example.scoped?aud=*' })).status).toBe(200);
    expect((await send('scoped', { 'x-scope': 'atproto' })).status).toBe(403);
    expect((await send('guarded')).refused).toContain('private address');
  });

  test.each([
    ['gzip', gzipSync, { status: 200, size: 1_000_000 }],
    ['br', brotliCompressSync, { status: 200, size: 1_000_000 }],
    ['deflate', deflateSync, { status: 502 }],
    ['zstd', zstdCompressSync, { status: 502 }],
  ])('the proxy forwards an upload, and never passes on %s as plain', async (coding, compress, expected) => {
    const service = await listenForTest(
      createServer(async (request, response) => {
        const size = Buffer.concat(await request.toArray()).length;
        response
          .writeHead(200, { 'content-type': 'application/json', 'content-encoding': coding })
          .end(compress(JSON.stringify({ size })));
      }),
    );
    const id = `did:plc:${coding[0].repeat(24)}`;
    const plc = await plcDirectory({
      id,
      service: [{ id: '#view', type: 'View', serviceEndpoint: service.url }],
    });
    const headers = { 'x-plc': plc.url, 'atproto-proxy': `${id}#view` };
    const reply = await send('upload', headers, { method: 'POST', body: new Uint8Array(1_000_000) });
    expect(reply).toMatchObject(expected);
  });
});
