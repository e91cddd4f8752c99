// No public path reaches a loopback server through Node's guarded requests, so this tests the module itself.
import { spawnSync } from 'node:child_process';
import { createServer } from 'node:https';
import tls from 'node:tls';
import { gzipSync } from 'node:zlib';

import { afterEach, beforeEach, expect, test, vi } from 'vitest';

import { network } from '../../dist/src/identity/network/pinned-fetch.js';
import { listenForTest } from '../support/http.ts';
import { needsProgram } from '../support/programs.ts';

const { stdout: pem } = spawnSync(
  'openssl',
  'req -x509 -newkey rsa:2048 -nodes -keyout - -subj /CN=a.example.com -addext subjectAltName=DNS:a.example.com'.split(
    ' ',
  ),
);

beforeEach(needsProgram('openssl'));
afterEach(() => vi.restoreAllMocks());

async function serving(listener) {
  const { connect } = tls;
  vi.spyOn(tls, 'connect').mockImplementation((options) => connect({ ...options, ca: pem }));
  const { port } = await listenForTest(createServer({ key: pem, cert: pem }, listener));
  return (init = {}, host = 'a.example.com') =>
    network.pinnedFetch(new URL(`https://${host}:${port}/`), init, async () => ['127.0.0.1']);
}

test('streams an upload, decodes the reply, and checks the certificate against the name', async () => {
  const send = await serving(async (request, response) => {
    const body = gzipSync(
      `${request.method} ${request.headers['x-a']} ${Buffer.concat(await request.toArray())}`,
    );
    response.writeHead(201, { 'content-encoding': 'gzip', 'content-length': body.length }).end(body);
  });
  const response = await send({
    method: 'POST',
    headers: { 'x-a': '1' },
    body: new Blob(['abc']).stream(),
    duplex: 'half',
  });
  expect([response.status, response.headers.get('content-length'), await response.text()]).toEqual([
    201,
    null,
    'POST 1 abc',
  ]);
  await expect(send({}, 'b.example.com')).rejects.toThrow('altnames');
});

test('gives a redirect and an empty reply as they are, and survives a status that cannot be', async () => {
  const send = await serving((request, response) =>
    response.writeHead(Number(request.headers.status), { location: '/b' }).end(),
  );
  for (const status of [302, 204]) expect((await send({ headers: { status } })).status).toBe(status);
  await expect(send({ headers: { status: 999 } })).rejects.toThrow();
});

test('stops on an abort, and hangs up when the body is cancelled', async () => {
  const closed = vi.fn();
  const send = await serving((request, response) => {
    if (request.method === 'GET') response.on('close', closed).write('a');
  });
  await expect(send({ method: 'POST', signal: AbortSignal.timeout(100) })).rejects.toThrow('aborted');
  await (await send()).body.cancel();
  await expect.poll(() => closed).toHaveBeenCalled();
});
