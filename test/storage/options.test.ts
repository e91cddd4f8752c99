import { setTimeout as sleep } from 'node:timers/promises';

import * as v from '@atcute/lexicons/validations';
import { afterEach, expect, test, vi } from 'vitest';
import { kvDidCache, redisDidCache, redisReplayStore } from 'xrpc-router/auth';
import { EventLog, memoryEventStore, postgresEventStore, redisEventStore } from 'xrpc-router/events';

import { ALICE, open } from '../labeler/setup.ts';
import { entry, events } from '../support/events.ts';

afterEach(() => void vi.restoreAllMocks());

const pool = { connect: () => Promise.reject(new Error('no server')) };
const create = {
  EventLog: async (options) => new EventLog(events, options),
  memoryEventStore: async (options) => memoryEventStore(options),
  postgresEventStore: async (options) => postgresEventStore(pool, options),
  redisEventStore: async (options) => redisEventStore({}, options),
  redisReplayStore: async (options) => redisReplayStore({}, options),
  redisDidCache: async (options) => redisDidCache({}, options),
  kvDidCache: async (options) => kvDidCache({}, options),
  createLabeler: open,
};

test.for([
  ['EventLog', 'db'],
  ['EventLog', 'seconds'],
  ['kvDidCache', 'ttlSeconds'],
  ['createLabeler', 'auth'],
  ['createLabeler', 'resolver'],
])('%s refuses %s, and says where it belongs', async ([owner, name]) => {
  await expect(create[owner]({ [name]: 1 })).rejects.toThrow(`${owner} has no option ${name}: it belongs`);
});

test.for([
  ['EventLog', 'retains', 'retain'],
  ['memoryEventStore', 'firstseq', 'firstSeq'],
  ['postgresEventStore', 'listens', 'listen'],
  ['redisEventStore', 'prefx', 'prefix'],
  ['redisReplayStore', 'timeoutSecond', 'timeoutSeconds'],
  ['redisDidCache', 'prefx', 'prefix'],
  ['kvDidCache', 'prefx', 'prefix'],
  ['createLabeler', 'moderator', 'moderators'],
  ['createLabeler', 'middleware', 'middlewares'],
])("%s warns once of %s, and not of a user's own key", async ([owner, name, meant]) => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  await create[owner]({ [name]: 1, appName: 'mine' });
  expect(warn.mock.calls).toEqual([[`xrpc-router: ${owner} has no option ${name}. Did you mean ${meant}?`]]);
});

test.for([
  ['EventLog', 'timeoutSeconds', NaN],
  ['EventLog', 'eventBytes', 0],
  ['memoryEventStore', 'firstSeq', -1],
  ['redisReplayStore', 'timeoutSeconds', -1],
  ['createLabeler', 'timeoutSeconds', NaN],
  ['createLabeler', 'storeSeconds', NaN],
])('%s refuses %s: %d', async ([owner, name, value]) => {
  await expect(create[owner]({ [name]: value })).rejects.toThrow(`${name} must be`);
});

const storeWith = (wait) => {
  const memory = memoryEventStore();
  return {
    ...memory,
    mergesAppends: true,
    append: async (...args) => (await wait(), memory.append(...args)),
  };
};

test('timeoutSeconds: 0 is no limit', async () => {
  const log = new EventLog(events, { store: storeWith(() => sleep(30)), timeoutSeconds: 0 });
  const replays = redisReplayStore({ set: () => sleep(30, 'OK') }, { timeoutSeconds: 0 });
  expect([await log.append(entry(1)), await replays.check({ iss: ALICE, jti: 'a' }, 60)]).toEqual([1, true]);
});

test.for([
  [{}, 10],
  [{ timeoutSeconds: 2 }, 2],
  [{ timeoutSeconds: 60 }, 60],
  [{ timeoutSeconds: 0 }, Infinity],
  [{ storeSeconds: 2 }, 2],
  [{ storeSeconds: 0 }, Infinity],
  [{ storeSeconds: 2, timeoutSeconds: 60 }, 2],
])('with %o, a labeler gives its store %d s', async ([options, seconds]) => {
  const memory = memoryEventStore();
  const append = vi.fn(memory.append);
  const labeler = await open({ ...options, store: { ...memory, append } });
  await labeler.add({ uri: ALICE, val: 'spam' });
  expect(Math.ceil((append.mock.calls[0][3].deadline - performance.now()) / 1000)).toBe(seconds);
});

test.for([
  [{ timeoutSeconds: 0.01 }, 504],
  [{ storeSeconds: 0.01 }, 200],
])("with %o, a labeler's slow method gives %d", async ([options, status]) => {
  const labeler = await open({ ...options, onError() {} });
  labeler.router.addQuery(v.query('com.example.slow', { params: null, output: null }), {
    handler: () => sleep(100),
  });
  expect((await labeler.call('/xrpc/com.example.slow')).status).toBe(status);
});
