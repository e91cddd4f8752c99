import * as v from '@atcute/lexicons/validations';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { json, XRPCRouter } from 'xrpc-router';

import { createApp } from '../conformance/app.ts';
import { call, outcome, rawConnection, serveForTest, statusOf } from '../support/http.ts';

const seed = 20261220;
const textOf = (pieces, maxLength = 12) =>
  fc
    .array(
      fc.oneof(
        { weight: 5, arbitrary: fc.constantFrom(...pieces) },
        fc.string({ unit: 'grapheme', maxLength: 2 }),
      ),
      { maxLength },
    )
    .map((parts) => parts.join(''));

test('a query string is read as URLSearchParams reads it', async () => {
  const list = v.optional(v.array(v.string()));
  const schema = v.query('com.example.read', { params: v.object({ a: list, 'é b': list }), output: null });
  const router = new XRPCRouter().addQuery(schema, { handler: ({ params }) => json(params) });
  const pieces = [
    '&a=',
    '&a=',
    '&%61=',
    '&%C3%A9+b=',
    '=',
    '&',
    '+',
    '%',
    '%2',
    '%26',
    '%2B',
    '%C3',
    '%A9',
    '%ED%A0%80',
    '%EF%BB%BF',
    '%00',
    '?',
    '#',
    'x',
  ];

  await fc.assert(
    fc.asyncProperty(textOf(pieces), async (query) => {
      const { searchParams } = new URL(`http://localhost/?${query}`);
      const read = await outcome(call(router, `com.example.read?${query}`));
      for (const name of ['a', 'é b']) {
        expect(read[name] ?? []).toEqual(searchParams.getAll(name).filter(Boolean));
      }
    }),
    { seed, numRuns: 2000 },
  );
});

const methods = [
  'echo',
  'context',
  'note',
  'smallNote',
  'signed',
  'private',
  'ping',
  'upload',
  'smallUpload',
  'refuse',
];
const requests = fc.record({
  method: fc.constantFrom('GET', 'POST', 'POST', 'POST', 'HEAD', 'PUT', 'OPTIONS'),
  path: fc.oneof(
    { weight: 4, arbitrary: fc.constantFrom(...methods).map((name) => `/xrpc/com.example.${name}`) },
    textOf(['/xrpc/', 'com.example', '.echo', '/', '..', '%', '%2e', '\\', ':', '@']).map(
      (path) => `/${path}`,
    ),
  ),
  query: textOf(
    ['&text=', '&limit=', '&dids[]=', '&flag=', '&sizes=', '1', '-', '%', '%0A', '%ff', 'true'],
    6,
  ),
  headers: fc.record(
    {
      'content-type': fc.oneof(
        fc.constantFrom('application/json', 'image/png'),
        textOf(['application/json', ';', 'charset=', '"', '\\', '*/*'], 5),
      ),
      'content-encoding': textOf(['gzip', 'br', 'deflate', 'identity', ',', '__proto__'], 3),
      'access-control-request-headers': textOf([',', 'a', ' '], 4),
      origin: fc.string(),
    },
    { requiredKeys: ['content-type'] },
  ),
  body: fc.oneof(
    fc.uint8Array(),
    fc.json(),
    fc.json().map((extra) => `{"text":"a","data":${extra}}`),
    fc.constant('{"text":"a"}'),
  ),
});
const latin1 = (headers) =>
  Object.entries(headers).map(([name, value]) => [name, Buffer.from(value).toString('latin1')]);

test('no request gives a 500, and every failure is JSON', async () => {
  const router = createApp();
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(requests, async ({ method, path, query, headers, body }) => {
      const init = {
        method,
        headers: latin1(headers),
        body: method === 'GET' || method === 'HEAD' ? null : body,
      };
      const response = await call(router, `${path}?${query}`, init);
      statuses.add(response.status);
      expect(response.status).not.toBe(500);
      if (!response.ok && method !== 'HEAD') expect((await response.json()).error).toMatch(/^\w+$/);
    }),
    { seed, numRuns: 2000 },
  );
  expect([...statuses]).toEqual(expect.arrayContaining([200, 204, 400, 401, 404, 405, 415]));
});

test.each([false, true])(
  'no bytes on a socket give a 500 (with a middleware: %s)',
  async (withMiddleware) => {
    const { url } = await serveForTest(createApp({ withMiddleware }));
    const hosts = fc.oneof(
      { weight: 5, arbitrary: fc.constant('localhost') },
      textOf(['a', ':', '[', ']', '/', '1', '.', 'xn--'], 4),
    );
    await fc.assert(
      fc.asyncProperty(requests, hosts, async ({ method, path, query, headers, body }, host) => {
        const raw = await rawConnection(url);
        const lines = Object.entries({ ...headers, host, 'content-length': Buffer.byteLength(body) }).map(
          (pair) => pair.join(': '),
        );
        raw.socket.write(
          Buffer.concat([
            Buffer.from(`${method} ${path}?${query} HTTP/1.1\r\n${lines.join('\r\n')}\r\n\r\n`),
            Buffer.from(body),
          ]),
        );
        const status = statusOf(await raw.until(/\r\n/));
        raw.socket.destroy();
        expect(status < 500 || status === 501, String(status)).toBe(true);
      }),
      { seed, numRuns: 500 },
    );
  },
);
