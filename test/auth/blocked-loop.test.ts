import { once } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';

import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { createDidResolver, createHandleResolver, ServiceJwtVerifier } from 'xrpc-router/auth';
import { createTestIdentity } from 'xrpc-router/testing';

import { audience, lxm, skipSeconds } from '../support/tokens.ts';

afterEach(() => void vi.useRealTimers());

const user = await createTestIdentity();
const handle = 'alice.example.com';
const document = { ...user.document, alsoKnownAs: [`at://${handle}`] };

async function startDirectory(options = {}) {
  const requests = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL('../fixtures/directory-thread.mjs', import.meta.url), {
    workerData: { document, requests, ...options },
  });
  onTestFinished(() => worker.terminate());
  const url = `http://127.0.0.1:${(await once(worker, 'message'))[0]}`;
  // Node loads `fetch` on first use, which must not count against a timeout.
  await (await fetch(url)).text();
  const count = () => Atomics.load(requests, 0) - 1;
  return {
    url,
    count,
    resolver: createDidResolver({ plcUrl: url, timeoutSeconds: 1 }),
    /** Blocks the event loop for 1.5 s, once the first request has arrived. */
    async block() {
      while (count() === 0) await nextTurn();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
    },
  };
}

test('a token passes if the directory answered while the loop was blocked, and later callers share that lookup', async () => {
  const { resolver, block, count } = await startDirectory();
  const verifier = new ServiceJwtVerifier({ acceptAudiences: [audience], resolver });
  const token = await user.createToken({ audience, lxm });
  const issuer = async () => (await verifier.verify(token, { lxm })).issuer;

  const first = issuer();
  await block();
  expect(await Promise.all([first, issuer()])).toEqual([user.did, user.did]);
  expect([await issuer(), count()]).toEqual([user.did, 1]);
});

test('a handle resolves if DNS answered while the loop was blocked', async () => {
  const { url, resolver, block, count } = await startDirectory();
  const handles = createHandleResolver({ resolver, dohUrl: `${url}/dns`, timeoutSeconds: 1 });

  const first = handles.didOf(handle);
  await block();
  expect(await Promise.all([first, handles.didOf(handle)])).toEqual([user.did, user.did]);
  expect([await handles.handleOf(user.did), count()]).toEqual([handle, 2]);
});

test('a shared cache that answered while the loop was blocked does not count as down', async () => {
  const { url, block, count } = await startDirectory();
  const onCacheError = vi.fn();
  const cache = { get: async () => (await fetch(`${url}/cache`)).text(), async set() {}, async delete() {} };
  const resolver = createDidResolver({ plcUrl: url, cache, onCacheError });

  const first = resolver.resolve(user.did);
  await block();
  expect(await Promise.all([first, resolver.resolve(user.did)])).toEqual([document, document]);
  expect([count(), onCacheError.mock.calls]).toEqual([1, []]);
});

test('invalidate still reaches a lookup that a blocked loop has made overdue', async () => {
  const { resolver, block, count } = await startDirectory();
  const first = resolver.resolve(user.did);
  await block();
  const other = resolver.resolve(`did:plc:${'a'.repeat(24)}`).catch(() => {});
  await resolver.invalidate(user.did);
  await Promise.all([first, other]);

  await resolver.resolve(user.did);
  expect(count()).toBe(3);
});

/** Does what Workers does when a request ends: the lookups' timers never fire. */
async function cancelledLookups(start) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  start();
  await nextTurn();
  vi.useRealTimers();
  await sleep(250);
}

test('a cancelled lookup is replaced, also for a caller with a stale document at hand', async () => {
  const fetch = vi.fn(async () => Response.json(user.document));
  const resolver = createDidResolver({ fetch, timeoutSeconds: 0.2 });
  await resolver.resolve(user.did);
  fetch.mockImplementation(() => new Promise(() => {}));
  await cancelledLookups(() => resolver.resolve(user.did, { noCache: true }));

  skipSeconds(660);
  fetch.mockImplementation(() => sleep(50, Response.json(document)));
  expect(await Promise.all([resolver.resolve(user.did), resolver.resolve(user.did)])).toEqual([
    document,
    document,
  ]);
  expect(fetch).toHaveBeenCalledTimes(3);
});

test('cancelled lookups do not use up the limit on pending lookups', async () => {
  const fetch = vi.fn(() => new Promise(() => {}));
  const resolver = createDidResolver({ fetch, timeoutSeconds: 0.2 });
  await cancelledLookups(() => {
    for (let index = 0; index < 1000; index++) {
      const letters = String(index).replace(/\d/g, (digit) => 'bcdefghijk'[digit]);
      void resolver.resolve(`did:plc:${letters.padStart(24, 'a')}`);
    }
  });
  fetch.mockImplementation(async () => Response.json(document));
  expect([await resolver.resolve(user.did), fetch.mock.calls.length]).toEqual([document, 1001]);
});

test('a shared cache that has failed gets one probe after its pause, and is used again once that succeeds', async () => {
  const get = vi.fn().mockRejectedValueOnce(new Error('down')).mockResolvedValue(null);
  const resolver = createDidResolver({
    cache: { get, async set() {}, async delete() {} },
    onCacheError() {},
    fetch: async (url) => Response.json({ id: decodeURIComponent(url.pathname.slice(1)) }),
  });
  const readsAfter = async (letters) => {
    await Promise.all([...letters].map((letter) => resolver.resolve(`did:plc:${letter.repeat(24)}`)));
    return get.mock.calls.length;
  };
  expect([await readsAfter('a'), await readsAfter('bc')]).toEqual([1, 1]);
  skipSeconds(6);
  expect([await readsAfter('de'), await readsAfter('fg')]).toEqual([2, 4]);
});

test('a lookup does not use a connection that closed while the loop was blocked', async () => {
  const { resolver } = await startDirectory({ closesIdleAfterMs: 200 });
  await resolver.resolve(user.did);
  await sleep(20);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
  expect(await resolver.resolve(user.did, { noCache: true })).toMatchObject({ id: user.did });
});
