import { ComAtprotoSyncSubscribeRepos } from '@atcute/atproto';
import { fromBytes } from '@atcute/cbor';
import { FirehoseSubscription } from '@atcute/firehose';
import { Subscription } from '@atproto/xrpc-server';
import { describe, expect, onTestFinished, test } from 'vitest';

import { CID } from '../conformance/streams.ts';
import { describeConformance } from '../conformance/suite.ts';
import { describeTuning } from '../conformance/tuning.ts';
import { freePort, startServer } from '../support/process.ts';
import { openSocket } from '../support/socket.ts';
import { binary, denoBinary, launch, runtimes } from './launch.ts';

async function firstOf(messages) {
  for await (const message of messages) return message;
}

async function running(pending) {
  const server = await pending;
  onTestFinished(() => server.stop());
  return server.url;
}

describe.each(runtimes)('%s', (runtime) => {
  describeConformance(
    'tuned',
    { runtime, start: () => launch(runtime, `test/fixtures/tuned-${runtime}.ts`) },
    [describeTuning],
  );

  test('@atcute/firehose and @atproto/xrpc-server read the v0 stream', async () => {
    const service = (await running(launch(runtime, 'test/conformance/main.ts'))).replace('http', 'ws');
    const { nsid } = ComAtprotoSyncSubscribeRepos.mainSchema;

    const atcute = await firstOf(
      new FirehoseSubscription({ service, nsid: ComAtprotoSyncSubscribeRepos.mainSchema }),
    );
    expect([atcute.$type, atcute.commit.$link, [...fromBytes(atcute.blocks)]]).toEqual([
      `${nsid}#commit`,
      CID,
      [1, 2, 3],
    ]);

    const atproto = await firstOf(
      new Subscription({ service, method: nsid, validate: (message) => message }),
    );
    expect([atproto.$type, String(atproto.commit), [...atproto.blocks]]).toEqual([
      `${nsid}#commit`,
      CID,
      [1, 2, 3],
    ]);
  });
});

test.each([
  ['Bun.serve', binary('bun'), []],
  ['Deno.serve', denoBinary(), ['run', '-A', '--no-lock']],
])(
  '%s serves subscriptions, through a middleware that replaces the request',
  async (_name, command, flags) => {
    const url = await running(
      startServer(command, [...flags, 'test/fixtures/own-server.ts'], await freePort()),
    );
    const socket = await openSocket(url, 'members', { headers: { authorization: 'Bearer good' } });
    expect(await socket.all()).toMatchObject({ code: 1000, frames: [[{ op: 1 }, { address: '127.0.0.1' }]] });
  },
);

test('the adapter of @atcute/xrpc-server-cloudflare plugs in, subprotocols included', async () => {
  const url = await running(launch('workerd', 'test/runtimes/fixtures/atcute-adapter.ts'));
  expect(await (await openSocket(url, 'count?to=2')).all()).toMatchObject({
    code: 1000,
    frames: [
      [{}, { n: 0 }],
      [{}, { n: 1 }],
    ],
  });
  const asJson = await openSocket(url, 'fail?how=xrpc', { protocols: ['xrpc.v1.json'] });
  expect(await asJson.all()).toMatchObject({
    code: 1008,
    frames: [{ $type: 'message' }, { error: 'Forbidden' }],
  });
});
