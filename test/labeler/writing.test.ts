import { describe, expect, test, vi } from 'vitest';
import { memoryEventStore } from 'xrpc-router/events';
import { verifyLabel } from 'xrpc-router/labeler';

import { range } from '../support/events.ts';
import { DID } from '../support/labels.ts';
import { ALICE, BOB, CID, open, plain, POST, useClock, useStorages } from './setup.ts';

const spam = { uri: ALICE, val: 'spam' };

describe.for(useStorages())('on $name', ({ start }) => {
  const openOn = async (context) => open((await start(context))());

  test('a label is signed, streamed and found, until it is negated', async (context) => {
    const labeler = await openOn(context);
    const added = plain(await labeler.add({ uri: POST, val: '!warn', cid: CID }));
    const fields = { ver: 1, src: DID, uri: POST, cid: CID, val: '!warn', cts: expect.any(String) };
    const sig = { $bytes: expect.any(String) };
    expect(added).toEqual({ label: { ...fields, sig }, seq: 1, isNew: true });
    expect(await verifyLabel(added.label, labeler.publicKey)).toBe(true);
    expect([await labeler.all(), plain(await labeler.labelsOf(POST))]).toEqual([
      [added.label],
      [added.label],
    ]);

    const negated = plain(await labeler.negate({ uri: POST, val: '!warn' }));
    expect(negated).toEqual({ label: { ...fields, neg: true, sig }, seq: 2, isNew: true });
    expect([await labeler.all(), await labeler.labelsOf(POST)]).toEqual([[negated.label], []]);
    expect((await labeler.events()).map(({ labels }) => labels)).toEqual([[added.label], [negated.label]]);
  });

  test('only a call that changes something sends an event', async (context) => {
    const labeler = await openOn(context);
    const steps = [
      [{ neg: true }, undefined],
      [{}, true],
      [{}, false],
      [{ cid: CID }, true],
      [{ cid: CID }, false],
      [{ exp: '2999-01-01T01:00:00+01:00' }, true],
      [{ exp: new Date('2999-01-01T00:00:00Z') }, false],
      [{}, true],
      [{ neg: true }, true],
      [{ neg: true }, false],
      [{}, true],
    ];
    const expected = steps.map(([, isNew]) => isNew);
    const oneByOne = [];
    for (const [more] of steps) oneByOne.push(...(await labeler.addAll([{ ...spam, ...more }])));
    const together = await labeler.addAll(steps.map(([more]) => ({ ...spam, uri: BOB, ...more })));
    expect(oneByOne.map((result) => result?.isNew)).toEqual(expected);
    expect(together.map((result) => result?.isNew)).toEqual(expected);
    expect(await labeler.head()).toBe(12);
  });

  test('a long list keeps its order, and so do calls that do not wait', async (context) => {
    const labeler = await openOn(context);
    const list = range(1, 300).map((n) => ({ uri: ALICE, val: `v${n}` }));
    const [results, ...rest] = await Promise.all([
      labeler.addAll(list.values()),
      labeler.add(spam),
      labeler.add(spam),
      labeler.negate(spam),
    ]);
    expect(results.map(({ seq, label }) => [seq, label.val])).toEqual(range(1, 300).map((n) => [n, `v${n}`]));
    expect(rest.map(({ seq }) => seq)).toEqual([301, 301, 302]);
    expect(await labeler.labelsOf(ALICE)).toHaveLength(300);
    expect((await labeler.addAll(list)).filter(({ isNew }) => isNew)).toEqual([]);
  });

  test('labels are not sent again by the call that saves them to the index', async (context) => {
    const labeler = await openOn(context);
    const list = range(1, 1024).map((n) => ({ uri: ALICE, val: `v\\${n}` }));
    await labeler.addAll(list);
    expect((await labeler.addAll(list)).map(({ seq }) => seq)).toEqual(range(1, 1024));
  });
});

test('a label ends at its expiry, and a query still shows it', async () => {
  const setClock = useClock();
  const labeler = await open();
  const exp = new Date(Date.now() + 1000);
  await labeler.add({ ...spam, exp });
  expect(await labeler.valuesOf(ALICE)).toEqual(['spam']);
  setClock(exp);
  expect(await labeler.valuesOf(ALICE)).toEqual([]);
  expect(await labeler.all()).toMatchObject([{ exp: exp.toISOString() }]);
});

test.for([
  ['uri', 'alice.example.com'],
  ['uri', 'at://alice.example.com/app.bsky.feed.post/3k2a'],
  ['uri', undefined],
  ['uri', `${POST}\ud800`],
  ['uri', POST + 'a'.repeat(3000)],
  ['val', ''],
  ['val', 'two words'],
  ['val', 'a,b'],
  ['val', 'a\0'],
  ['val', 'é'.repeat(65)],
  ['val', 7],
  ['cid', 'nonsense'],
  ['exp', 'tomorrow'],
  ['exp', '2030-02-30T00:00:00Z'],
  ['exp', new Date(NaN)],
  ['exp', 1_900_000_000_000],
  ['exp', 1n],
  ['neg', 'false'],
])('a bad %s is refused by name, and nothing of its list is stored (%#)', async ([field, value]) => {
  const labeler = await open();
  const error = await labeler.addAll([spam, { ...spam, [field]: value }]).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toContain(`a label's ${field} must be`);
  expect(await labeler.head()).toBe(0);
});

test.for([
  ['did', 'labeler.example.com'],
  ['key', 'did:key:zQ3shqwJEJyMBsBXCWyCBpUBMqxcon9oHB7mCvx4sSpMdLJwc'],
  ['key', '00'.repeat(32)],
  ['key', undefined],
  ['db', 'labels.sqlite'],
  ['onReport', true],
  ['moderators', ['alice.example.com']],
  ['storeSeconds', -1],
])('a bad option %s is refused by name (%#)', async ([name, value]) => {
  await expect(open({ [name]: value })).rejects.toThrow(`${name} must be`);
});

test.for(['before', 'after'])('a call whose store fails %s it writes can be made again', async (when) => {
  const store = memoryEventStore({ firstSeq: 1 });
  let failures = 1;
  async function append(...args) {
    if (failures-- <= 0) return store.append(...args);
    if (when === 'after') await store.append(...args);
    throw new Error('connection lost');
  }
  const labeler = await open({ store: { ...store, append } });
  await expect(labeler.add(spam)).rejects.toThrow('connection lost');
  expect(await labeler.add(spam)).toMatchObject({ seq: 1, isNew: when === 'before' });
});

test('a failed commit also fails the calls that were waiting when it began', async () => {
  const store = memoryEventStore();
  const append = vi
    .fn(store.append)
    .mockImplementationOnce(store.append)
    .mockRejectedValueOnce(new Error('down'));
  const labeler = await open({ store: { ...store, append } });
  const many = Array.from({ length: 300 }, (_, n) => ({ uri: ALICE, val: `v${n}` }));
  const calls = [labeler.add(spam), labeler.addAll(many), labeler.negate(spam)];
  expect((await Promise.allSettled(calls)).map(({ status }) => status)).toEqual([
    'fulfilled',
    'rejected',
    'rejected',
  ]);
  expect(await labeler.valuesOf(ALICE)).toEqual(['spam']);
});
