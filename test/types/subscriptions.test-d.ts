import { ok } from '@atcute/client';
import { expectTypeOf, test } from 'vitest';
import { type SubscriptionConfig, type SubscriptionHandler, XRPCRouter } from 'xrpc-router';
import { createTestClient } from 'xrpc-router/testing';

import { ComExampleCountdown } from '../../lexicons/generated/index.ts';

const router = new XRPCRouter();

test("messages come from the lexicon's union", () => {
  router.addSubscription(ComExampleCountdown, {
    auth: () => 'user',
    async *handler({ params, credentials }) {
      expectTypeOf(params).toEqualTypeOf<{ from: number }>();
      yield { $type: 'com.example.countdown#greeting', message: credentials };
    },
  });
  router.addSubscription(ComExampleCountdown, {
    // @ts-expect-error a tick has no message
    async *handler() {
      yield { $type: 'com.example.countdown#tick', message: '' };
    },
  });
  router.addSubscription(ComExampleCountdown, {
    // @ts-expect-error a member of a union must say its type
    async *handler() {
      yield { remaining: 1 };
    },
  });
});

test('the test client is typed', async () => {
  const client = createTestClient(router);
  expectTypeOf(await ok(client.get('com.example.greet', { params: { name: '' } }))).toEqualTypeOf<{
    message: string;
  }>();
  for await (const message of await client.subscribe(ComExampleCountdown, { params: { from: 1 } })) {
    if (message.$type === 'com.example.countdown#tick') {
      expectTypeOf(message.remaining).toEqualTypeOf<number>();
    }
  }
  // @ts-expect-error from is an integer
  await client.subscribe(ComExampleCountdown, { params: { from: '1' } });
});

test('credentials come from a hook that reads its context', () => {
  router.addSubscription(ComExampleCountdown, {
    auth: async ({ params }) => params.from,
    async *handler({ credentials }) {
      expectTypeOf(credentials).toEqualTypeOf<number>();
      yield { $type: 'com.example.countdown#tick', remaining: credentials };
    },
  });
  router.addSubscription(ComExampleCountdown, {
    async *handler() {
      yield { $type: 'com.example.countdown#tick', remaining: 1 };
    },
  });
});

test('a handler that is typed on its own can be registered', () => {
  const handler: SubscriptionHandler<ComExampleCountdown.mainSchema> = async function* () {};
  const config: SubscriptionConfig<ComExampleCountdown.mainSchema> = { handler };
  expectTypeOf(
    router.addSubscription(ComExampleCountdown, { handler }).addSubscription(ComExampleCountdown, config),
  ).toEqualTypeOf(router);
});
