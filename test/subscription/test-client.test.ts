import { ok } from '@atcute/client';
import { expect, test, vi } from 'vitest';
import { XRPCRouter, XRPCSubscriptionError } from 'xrpc-router';
import { createTestClient } from 'xrpc-router/testing';

import greetRouter from '../../examples/greet/router.ts';
import { createApp } from '../conformance/app.ts';
import { countdown } from '../support/schemas.ts';

async function toArray(messages) {
  const all = [];
  for await (const message of await messages) all.push(message);
  return all;
}

const methodOf = (router, name) => router.methods.find(({ nsid }) => nsid === `com.example.${name}`);

test('calls queries and reads subscriptions of the greet example', async () => {
  const client = createTestClient(greetRouter);
  expect(await ok(client.get('com.example.greet', { params: { name: 'you' } }))).toEqual({
    message: 'hello you!',
  });
  expect(await toArray(client.subscribe(countdown, { params: { from: 1 } }))).toEqual([
    { $type: 'com.example.countdown#tick', remaining: 1 },
    { $type: 'com.example.countdown#greeting', message: 'hello!' },
  ]);
});

test('sends its headers and address, through the middlewares', async () => {
  const router = createApp({ withMiddleware: true });
  const client = createTestClient(router, {
    headers: { authorization: 'Bearer good' },
    remoteAddr: '192.0.2.1',
  });
  const reply = await client.post('com.example.private', { input: { text: '' } });
  expect([reply.data, reply.headers.get('x-client')]).toEqual([{ user: 'admitted' }, '192.0.2.1']);
  expect(await toArray(client.subscribe(methodOf(router, 'members')))).toMatchObject([
    { address: '192.0.2.1' },
  ]);
});

test('throws an error frame, and a refusal of the upgrade', async () => {
  const router = createApp();
  const client = createTestClient(router);
  const failure = await toArray(
    client.subscribe(methodOf(router, 'fail'), { params: { how: 'subscription' } }),
  ).catch((error) => error);
  expect(failure).toBeInstanceOf(XRPCSubscriptionError);
  expect(failure).toMatchObject({ error: 'FutureCursor', message: 'too far', closeCode: 4001 });
  await expect(client.subscribe(countdown)).rejects.toMatchObject({ status: 501 });
});

test('keeps an endless stream in step with its reader, and ends it when the loop is left', async () => {
  let yielded = 0;
  const ended = vi.fn();
  async function* handler({ signal }) {
    try {
      for (;;) yield { $type: '#tick', remaining: yielded++ };
    } finally {
      ended(signal.aborted);
    }
  }
  for await (const message of await createTestClient(
    new XRPCRouter().addSubscription(countdown, { handler }),
  ).subscribe(countdown)) {
    expect(message.$type).toBe('com.example.countdown#tick');
    if (message.remaining === 2) break;
  }
  await expect.poll(() => ended).toHaveBeenCalledWith(true);
  expect(yielded).toBeLessThanOrEqual(4);
});

test.each([
  [() => [1]],
  [
    async function* () {
      yield 'text';
    },
  ],
])('a handler that gives no messages is a bug: %#', async (handler) => {
  const onSocketError = vi.fn();
  const client = createTestClient(new XRPCRouter({ onSocketError }).addSubscription(countdown, { handler }));
  await expect(toArray(client.subscribe(countdown))).rejects.toMatchObject({
    error: 'InternalServerError',
    closeCode: 1011,
  });
  expect(onSocketError.mock.calls[0][0].error.message).toMatch(/async iterable|not an object/);
});
