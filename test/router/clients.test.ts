import { Client, ok, simpleFetchHandler } from '@atcute/client';
import { expect, test } from 'vitest';
import { InvalidRequestError, json, XRPCRouter } from 'xrpc-router';

import { call, serveForTest } from '../support/http.ts';
import { createNote, greet, upload } from '../support/schemas.ts';

const router = new XRPCRouter()
  .addQuery(greet, { handler: ({ params }) => json({ message: `${params.name} ${params.excitement}` }) })
  .addProcedure(upload, {
    handler: async ({ request }) => json({ size: (await request.arrayBuffer()).byteLength }),
  })
  .addProcedure(createNote, {
    handler({ input }) {
      if (input.text === 'again') throw new InvalidRequestError({ error: 'DuplicateNote' });
      return json({ id: 1, text: input.text });
    },
  });

test.each([
  ['in process', async () => (path, init) => call(router, path, init)],
  ['over a socket', async () => simpleFetchHandler({ service: (await serveForTest(router)).url })],
])('@atcute/client calls the router %s', async (_name, createHandler) => {
  const client = new Client({ handler: await createHandler() });
  expect(await ok(client.get('com.example.greet', { params: { name: 'a & 🦋' } }))).toEqual({
    message: 'a & 🦋 1',
  });
  expect(await ok(client.call(createNote, { input: { text: 'é' } }))).toEqual({ id: 1, text: 'é' });
  expect(
    await ok(client.post('com.example.upload', { input: new Blob(['abc'], { type: 'image/png' }) })),
  ).toEqual({ size: 3 });
  await expect(ok(client.call(createNote, { input: { text: 'again' } }))).rejects.toMatchObject({
    status: 400,
    error: 'DuplicateNote',
  });
});
