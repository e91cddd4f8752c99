import { AsyncLocalStorage } from 'node:async_hooks';

import { describe, expect, test } from 'vitest';
import { EventLog, memoryEventStore } from 'xrpc-router/events';

import { open } from '../labeler/setup.ts';
import { entry, events } from '../support/events.ts';

const tenant = new AsyncLocalStorage();

/** Each makes a writer on a store, and gives a function that writes one event. */
const writers = {
  async EventLog(store) {
    const log = new EventLog(events, { store });
    return (name) => log.append(entry(name));
  },
  async labeler(store) {
    const labeler = await open({ store });
    return async (name) => (await labeler.add({ uri: 'did:web:a.example.com', val: name })).seq;
  },
};

describe.for(Object.keys(writers))('%s', (kind) => {
  test.for([
    ['a write runs in the context of its caller', ['a'], ['1 as a']],
    ['so does a write that had to wait', ['a', 'b'], ['1 as a', '1 as b']],
    ['a merged write runs in no context', ['a', 'b', 'c'], ['1 as a', '2 as undefined']],
  ])('%s', async ([, callers, expected]) => {
    const memory = memoryEventStore();
    const appends = [];
    function append(log, added, ...rest) {
      appends.push(`${added.length} as ${tenant.getStore()}`);
      return memory.append(log, added, ...rest);
    }
    const write = await tenant.run('constructor', writers[kind], { ...memory, append, mergesAppends: true });

    const results = await Promise.all(
      callers.map((name) => tenant.run(name, async () => [await write(name), tenant.getStore()])),
    );
    expect(appends).toEqual(expected);
    expect(results).toEqual(callers.map((name, index) => [index + 1, name]));
  });
});
