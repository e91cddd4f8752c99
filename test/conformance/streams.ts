// The subscriptions of the conformance app.
import { ComAtprotoSyncSubscribeRepos } from '@atcute/atproto';
import { toBytes } from '@atcute/cbor';
import * as v from '@atcute/lexicons/validations';
import { AuthRequiredError, ForbiddenError, json, XRPCSubscriptionError } from 'xrpc-router';

import { note, sleep } from './journal.ts';

export const CID = 'bafyreidfayvfuwqa7qlnopdjiqrxzs6blmoeu4rujcjtnci5beludirz2a';

const stream = (name, params = {}, options = {}) => {
  const item = v.object({ $type: v.optional(v.literal(`com.example.${name}#item`)), n: v.integer() });
  return v.subscription(`com.example.${name}`, {
    params: v.object(params),
    message: v.variant([item]),
    ...options,
  });
};
const item = (name, n, more = {}) => ({ $type: `com.example.${name}#item`, n, ...more });

const failures = {
  xrpc: () => new ForbiddenError({ message: 'not for you' }),
  subscription: () =>
    new XRPCSubscriptionError({ error: 'FutureCursor', message: 'too far', closeCode: 4001 }),
  odd: () => new XRPCSubscriptionError({ error: `"Odd"\n${'🦋'.repeat(200)}`, closeCode: 1006 }),
  response: () => Response.json({ error: 'Refused', message: 'as a response' }, { status: 403 }),
  bug: () => new Error('the secret detail'),
};

export function addStreams(router) {
  const stats = { generators: 0, yielded: 0 };

  /** Waits on a timer of its own, which is how workerd knows that a request has not hung. */
  async function* idle({ request, signal }) {
    stats.generators++;
    try {
      yield item('idle', 0);
      while (!signal.aborted) await sleep(20);
      note(request, 'aborted');
      yield item('idle', 1);
    } finally {
      stats.generators--;
      note(request, 'finally');
    }
  }

  return router
    .addQuery(v.query('com.example.stats', { params: null, output: null }), {
      handler: () =>
        json({ ...stats, timers: globalThis.liveTimers?.size, rss: globalThis.process?.memoryUsage().rss }),
    })
    .addSubscription(stream('count', { to: v.integer(), pad: v.optional(v.integer(), 0) }), {
      async *handler({ params, request }) {
        const pad = 'x'.repeat(params.pad) || undefined;
        try {
          for (stats.yielded = 0; stats.yielded < params.to;) yield item('count', stats.yielded++, { pad });
        } finally {
          note(request, 'finally');
        }
      },
    })
    .addSubscription(stream('shapes'), {
      async *handler() {
        yield item('shapes', 1, { bytes: toBytes(new Uint8Array([1, 2, 3])), link: { $link: CID }, a: 'é' });
        yield { $type: 'com.example.other#thing', data: { $bytes: 'AQID' } };
      },
    })
    .addSubscription(stream('jsonFirst', {}, { subprotocol: 'xrpc.v1.json' }), {
      async *handler() {
        yield item('jsonFirst', 1);
      },
    })
    .addSubscription(stream('fail', { how: v.string() }), {
      async *handler({ params }) {
        yield item('fail', 1);
        if (params.how === 'invalid') yield item('fail', 'not a number');
        throw failures[params.how]();
      },
    })
    .addSubscription(stream('members'), {
      async auth({ request, nsid }) {
        await sleep(5);
        if (request.headers.get('authorization') !== 'Bearer good') {
          throw new AuthRequiredError({ message: 'no token' });
        }
        return nsid;
      },
      async *handler({ credentials, connection, request }) {
        yield item('members', 1, {
          credentials,
          address: connection.remoteAddr,
          path: new URL(request.url).pathname,
        });
      },
    })
    .addSubscription(stream('idle'), { handler: idle })
    .addSubscription(stream('slowAuth'), {
      async auth({ request, signal }) {
        note(request, 'auth');
        while (!signal.aborted) await sleep(10);
        note(request, 'aborted');
      },
      handler: (context) => (note(context.request, 'handler'), idle(context)),
    })
    .addSubscription(ComAtprotoSyncSubscribeRepos, {
      async *handler(context) {
        yield {
          $type: 'com.atproto.sync.subscribeRepos#commit',
          seq: 7,
          rebase: false,
          tooBig: false,
          repo: 'did:web:example.com',
          commit: { $link: CID },
          rev: '3lbc2xyzabm2a',
          since: null,
          blocks: toBytes(new Uint8Array([1, 2, 3])),
          ops: [],
          blobs: [],
          time: '2026-01-01T00:00:00.000Z',
        };
        while (!context.signal.aborted) await sleep(20);
      },
    });
}
