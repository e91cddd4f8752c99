import { expect, test } from 'vitest';
import { json, XRPCRouter } from 'xrpc-router';
import { cors } from 'xrpc-router/middlewares/cors';

import { call } from '../support/http.ts';
import { getThing } from '../support/schemas.ts';

async function headersOf(options, headers, method = 'GET') {
  const handler = () =>
    json(
      {},
      {
        headers: {
          ...(options.origins && { 'access-control-allow-origin': '*' }),
          vary: 'Accept',
          'x-page': '2',
          'x-other': '1',
        },
      },
    );
  const router = new XRPCRouter({ middlewares: [cors(options)] }).addQuery(getThing, { handler });
  return Object.fromEntries((await call(router, 'com.example.getThing', { method, headers })).headers);
}

const app = 'https://app.example';

test.each([[[app]], [(origin) => origin === app]])(
  'restricts origins, and says Vary either way',
  async (origins) => {
    expect(await headersOf({ origins }, { origin: app })).toMatchObject({
      'access-control-allow-origin': app,
      vary: 'Accept, Origin',
    });
    for (const method of ['GET', 'OPTIONS']) {
      for (const headers of [{ origin: `${app}.evil.example` }, { origin: 'null' }, {}]) {
        const reply = await headersOf({ origins }, headers, method);
        expect(Object.keys(reply).filter((name) => name.startsWith('access-control'))).toEqual([]);
        expect(reply.vary).toContain('Origin');
      }
    }
  },
);

test('allows credentials only with a list of origins', async () => {
  const options = { origins: [app], credentials: true };
  expect(await headersOf(options, { origin: app })).toMatchObject({
    'access-control-allow-credentials': 'true',
  });
  expect(await headersOf({}, { origin: app })).not.toHaveProperty('access-control-allow-credentials');
  expect(() => cors({ credentials: true })).toThrow('list of origins');
  expect(() => cors({ credentials: true, origins: () => true })).toThrow('list of origins');
});

test.each(['*', 'app.example', `${app}/`, 'https://*.example'])('refuses %s as an origin', (origin) => {
  expect(() => cors({ origins: [origin] })).toThrow('is not an origin');
});

test('takes extra headers, exclusions and private networks', async () => {
  expect(await headersOf({ exposedHeaders: ['X-Page'] })).toMatchObject({
    'access-control-expose-headers': 'x-page',
  });
  for (const [pattern, origin] of [
    ['com.example.*'],
    ['com.example.getThing'],
    ['com.example.get', '*'],
    ['com.exam.*', '*'],
  ]) {
    expect((await headersOf({ exclude: [pattern] }))['access-control-allow-origin']).toBe(origin);
  }

  const asks = { 'access-control-request-headers': 'dpop', 'access-control-request-private-network': 'true' };
  expect(await headersOf({}, asks, 'OPTIONS')).not.toHaveProperty('access-control-allow-private-network');
  expect(
    await headersOf(
      { allowedHeaders: ['x-a'], allowPrivateNetwork: true, maxAgeSeconds: 5 },
      asks,
      'OPTIONS',
    ),
  ).toMatchObject({
    'access-control-allow-headers': 'dpop, x-a',
    'access-control-allow-private-network': 'true',
    'access-control-max-age': '5',
  });
});
