// A store answers in 50 ms while the event loop is blocked for 1.5 s, under a timeout of 1 s.
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';

import { expect, onTestFinished, test, vi } from 'vitest';
import { createDidResolver, redisDidCache, redisReplayStore } from 'xrpc-router/auth';
import { EventLog, memoryEventStore, postgresEventStore } from 'xrpc-router/events';

import { entry, events } from '../support/events.ts';
import { usePostgres } from '../support/postgres.ts';
import { plcDirectory } from '../support/tokens.ts';

const newPostgres = usePostgres();

/** Gives a function that resolves after 50 ms. Another thread answers, so the answer waits as one on a socket does. */
async function startRemote() {
  const script = `const { parentPort } = require('node:worker_threads');
    parentPort.on('message', () => setTimeout(() => parentPort.postMessage(0), 50));`;
  const worker = new Worker(script, { eval: true });
  onTestFinished(() => worker.terminate());
  const roundTrip = () => (worker.postMessage(0, []), once(worker, 'message'));
  await roundTrip();
  return roundTrip;
}

async function whileBlocked(call, ms = 1500) {
  await nextTurn();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  return call;
}

test.for([
  [false, 1500],
  [true, 1500],
  [true, 1000],
])('an event store, with mergesAppends: %s, for %d ms', async ([mergesAppends, ms]) => {
  const roundTrip = await startRemote();
  const memory = memoryEventStore();
  const append = async (...args) => (await roundTrip(), memory.append(...args));
  const log = new EventLog(events, { store: { ...memory, append, mergesAppends }, timeoutSeconds: 1 });
  expect(await whileBlocked(Promise.all([1, 2, 3].map((n) => log.append(entry(n)))), ms)).toEqual([1, 2, 3]);
});

test('Postgres is not given a deadline that a pause has used up', async (context) => {
  const pool = (await newPostgres(context)).connect();
  const queries = [];
  async function connect() {
    const client = await whileBlocked(pool.connect(), isSlow ? 1500 : 0);
    const query = (text, values) => (queries.push(values), client.query(text, values));
    return { query, on() {}, off() {}, release: (isBroken) => client.release(isBroken) };
  }
  let isSlow = false;
  const log = new EventLog(events, {
    store: postgresEventStore({ connect }, { listen: false }),
    timeoutSeconds: 1,
  });
  await log.append(entry(1));
  isSlow = true;
  queries.length = 0;
  expect(await log.append(entry(2))).toBe(2);
  // The last value of an append is its lock timeout, in milliseconds.
  expect(queries[0].at(-1)).toBeGreaterThan(100);
});

test('a replay store', async () => {
  const roundTrip = await startRemote();
  const store = redisReplayStore({ set: async () => (await roundTrip(), 'OK') }, { timeoutSeconds: 1 });
  expect(await whileBlocked(store.check({ iss: 'did:web:a.example.com', jti: 'once' }, 60))).toBe(true);
});

test('a DID cache', async () => {
  const roundTrip = await startRemote();
  const did = 'did:plc:ewvi7nxzyoun6zhxrhs64oiz';
  const document = { '@context': ['https://www.w3.org/ns/did/v1'], id: did };
  const get = async () => (
    await roundTrip(),
    JSON.stringify({ version: 1, fetchedAt: Date.now(), document })
  );
  const cache = redisDidCache({ get, set: vi.fn(), del: vi.fn() });
  const onCacheError = vi.fn();
  const directory = await plcDirectory();
  const resolver = createDidResolver({ cache, onCacheError, plcUrl: directory.url });
  expect(await whileBlocked(resolver.resolve(did))).toMatchObject({ id: did });
  expect(onCacheError).not.toHaveBeenCalled();
});
