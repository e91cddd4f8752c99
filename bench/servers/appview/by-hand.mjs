// A ceiling: only the work that no server can leave out, with the native secp256k1 and no trip to the thread pool.
// Of a token, it checks the signature alone. It serves calls in batches as the router does.
import { hash } from 'node:crypto';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';

import { parsePublicMultikey } from '@atcute/crypto';
import { RateLimiterMemory } from 'rate-limiter-flexible';
import secp256k1 from 'secp256k1';

import { joinBatch } from '../../../src/server/runtime/batch-calls.ts';
import { host, port } from '../host.mjs';
import { db, LIMIT, limitHeaders } from './shared.mjs';

const uncompressed = (key) => secp256k1.publicKeyConvert(parsePublicMultikey(key).publicKeyBytes, false);
const keys = new Map([...db.keys()].map(([did, key]) => [did, uncompressed(key)]));
const limiter = new RateLimiterMemory(LIMIT);

function issuerOf(authorization) {
  const [header, claims, signature] = authorization.slice('Bearer '.length).split('.');
  const { iss } = JSON.parse(Buffer.from(claims, 'base64url'));
  const digest = hash('sha256', `${header}.${claims}`, 'buffer');
  return secp256k1.ecdsaVerify(Buffer.from(signature, 'base64url'), digest, keys.get(iss)) ? iss : undefined;
}

createServer(async (request, response) => {
  await joinBatch();
  const issuer = issuerOf(request.headers.authorization);
  if (issuer === undefined) return response.writeHead(401).end();
  const usage = await limiter.consume(issuer);
  const page = await db.timeline(issuer, Number(request.url.split('limit=')[1]));
  const body = gzipSync(JSON.stringify(page), { memLevel: 9 });
  response.writeHead(200, {
    ...limitHeaders(usage),
    'access-control-allow-origin': '*',
    'content-type': 'application/json',
    'content-encoding': 'gzip',
    'content-length': body.length,
  });
  response.end(body);
}).listen(port, host);
