import { createServer } from 'node:http';

import { ComAtprotoRepoUploadBlob, ComAtprotoServerCreateSession } from '@atcute/atproto';
import { AppBskyActorGetProfiles } from '@atcute/bluesky';
import { AtpAgent } from '@atproto/api';
import express from 'express';
import { expect, onTestFinished, test, vi } from 'vitest';

import { createApp } from '../conformance/app.ts';
import { listenForTest, outcome, postJson, serveForTest } from '../support/http.ts';
import { AuthRequiredError, json, toRequestListener, XRPCRouter } from '../support/package.ts';
import { launch, runtimes } from './launch.ts';

test('@atproto/api signs in, queries and uploads', async () => {
  const did = 'did:web:user.example.com';
  const ref = { $link: 'bafkreibme22gw2h7y2h7tg2fhqotaqjucnbc24deqo72b6mkl2egezxhvy' };
  const auth = ({ request }) => {
    if (request.headers.get('authorization') !== 'Bearer access') {
      throw new AuthRequiredError({ message: 'sign in' });
    }
  };
  const router = new XRPCRouter({ validateOutput: true })
    .addProcedure(ComAtprotoServerCreateSession, {
      handler: ({ input }) =>
        json({ did, handle: input.identifier, accessJwt: 'access', refreshJwt: 'refresh' }),
    })
    .addQuery(AppBskyActorGetProfiles, {
      auth,
      handler: ({ params }) => json({ profiles: params.actors.map((handle) => ({ did, handle })) }),
    })
    .addProcedure(ComAtprotoRepoUploadBlob, {
      auth,
      async handler({ request }) {
        const { size, type } = await request.blob();
        return json({ blob: { $type: 'blob', ref, size, mimeType: type } });
      },
    });

  const agent = new AtpAgent({ service: (await serveForTest(router)).url });
  const actors = ['a.example.com', 'b.example.com'];
  await expect(agent.getProfiles({ actors })).rejects.toMatchObject({ status: 401, message: 'sign in' });
  await agent.login({ identifier: 'user.example.com', password: 'secret' });
  expect((await agent.getProfiles({ actors })).data.profiles.map((profile) => profile.handle)).toEqual(
    actors,
  );
  const { data } = await agent.uploadBlob(new Uint8Array(5), { encoding: 'image/png' });
  expect(data.blob).toMatchObject({ size: 5, mimeType: 'image/png' });
  await expect(agent.getTimeline()).rejects.toMatchObject({ status: 501, error: 'MethodNotImplemented' });
});

test('Express serves the router at /xrpc, and a body parser in front is named as the fault', async () => {
  const onError = vi.fn();
  const listener = toRequestListener(createApp({ onError }));
  const send = async (app, path) =>
    outcome(
      fetch(
        `${(await listenForTest(createServer(app))).url}/xrpc/com.example.${path}`,
        postJson({ text: 'a' }),
      ),
    );

  expect(await send(express().use('/xrpc', listener).use(express.json()), 'note')).toEqual({
    status: 200,
    text: 'a',
  });
  for (const path of ['note', 'upload']) {
    expect(await send(express().use(express.json()).use(listener), path)).toMatchObject({
      status: 500,
      message: expect.stringContaining('body parser'),
    });
  }
  expect(onError).toHaveBeenCalledTimes(2);
});

test.each(runtimes)('%s serves the result of createXrpcHandler', async (runtime) => {
  const server = await launch(
    runtime,
    `test/fixtures/single-handler${runtime === 'workerd' ? '-worker' : ''}.ts`,
  );
  onTestFinished(() => server.stop());
  expect(await outcome(fetch(`${server.url}/xrpc/com.example.greet?name=a`))).toEqual({
    status: 200,
    message: 'a',
  });
});
