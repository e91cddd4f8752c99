import fc from 'fast-check';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';

import { CID } from '../conformance/streams.ts';
import { entry, events, eventsWithoutInfo, fill, range, take, takeSeqs } from '../support/events.ts';
import { EventLog } from '../support/package.ts';

/** What every store is held to. `connect(context)` gives a function that opens the same storage each time. */
export function describeStore(connect) {
  afterEach(() => void vi.useRealTimers());

  async function setUp(context, retain, schema = events) {
    const open = await connect(context);
    const stop = new AbortController();
    onTestFinished(() => stop.abort());
    const log = new EventLog(schema, { store: open(), retain });
    return { open, log, from: (cursor) => log.subscribe({ cursor, signal: stop.signal }) };
  }

  test('numbers events in order, and gives them back whole', async (context) => {
    const { log, from } = await setUp(context);
    const rich = entry('é\0🦋', { data: { $bytes: 'AP8A' }, link: { $link: CID } });
    expect(
      await Promise.all([log.append(rich), fill(log, 2, 3), log.append(entry(4)), log.appendAll([])]),
    ).toEqual([1, [2, 3], 4, []]);
    expect(JSON.parse(JSON.stringify(await take(from(0), 1)))).toEqual([{ ...rich, seq: 1 }]);
    expect(await log.head()).toBe(4);
  });

  test('an append gives the oldest event that is left, whatever was trimmed before', async (context) => {
    const store = (await connect(context))();
    const oldestAfter = async (count, kept, after = 0) => {
      const list = Array.from({ length: count }, () => Uint8Array.of(1));
      return (await store.append('log', list, { events: kept, seconds: Infinity }, { after })).oldest;
    };
    expect(await oldestAfter(0, Infinity, 4)).toBe(5);
    expect(await oldestAfter(2, Infinity)).toBe(5);
    expect(await oldestAfter(2, 3)).toBe(6);
    expect(await oldestAfter(1, Infinity)).toBe(6);
  });

  test('with no cursor, starts from the moment of subscribing', async (context) => {
    const { log, from } = await setUp(context);
    await fill(log, 1, 3);
    const reader = from();
    await fill(log, 4, 5);
    expect(await takeSeqs(reader, 2)).toEqual([4, 5]);
  });

  test('goes from a cursor into live events with no gap or repeat', async (context) => {
    const { log, from } = await setUp(context);
    await fill(log, 1, 2000);
    const reading = takeSeqs(from(7), 2193);
    for (const n of range(2001, 2200)) await log.append(entry(n));
    expect(await reading).toEqual(range(8, 2200));
  });

  test('refuses a cursor past the head, or below 0', async (context) => {
    const { log, from } = await setUp(context);
    await fill(log, 1, 3);
    await expect(from(4).next()).rejects.toMatchObject({ error: 'FutureCursor' });
    await expect(from(-1).next()).rejects.toMatchObject({ error: 'InvalidRequest' });
  });

  test('says OutdatedCursor only when events were missed', async (context) => {
    const { log, from } = await setUp(context, { events: 3 });
    await fill(log, 1, 10);
    expect(await takeSeqs(from(6), 4)).toEqual(['OutdatedCursor', 8, 9, 10]);
    expect(await takeSeqs(from(7), 3)).toEqual([8, 9, 10]);
    expect(await takeSeqs(from(0), 3)).toEqual([8, 9, 10]);
  });

  test('sends no info message where the lexicon has none', async (context) => {
    const { log, from } = await setUp(context, { events: 3 }, eventsWithoutInfo);
    await fill(log, 1, 10);
    expect(await takeSeqs(from(2), 3)).toEqual([8, 9, 10]);
  });

  test('trims by age, and never uses a seq twice, even after a restart with nothing kept', async (context) => {
    const { open, log, from } = await setUp(context, { seconds: 60 });
    const start = Date.now();
    await fill(log, 1, 5);
    vi.useFakeTimers({ toFake: ['Date'], now: start + 50_000 });
    await fill(log, 6, 7);
    vi.setSystemTime(start + 70_000);
    expect(await takeSeqs(from(0), 2)).toEqual([6, 7]);

    vi.setSystemTime(start + 200_000);
    expect(await log.head()).toBe(7);
    expect(await open().read(events.nsid, 0, { limit: 10, bytes: 1000 })).toEqual([]);
    expect(await new EventLog(events, { store: open() }).append(entry(8))).toBe(8);
  });

  test('a slow reader falls back to the store, and one overtaken by retention is told', async (context) => {
    const { log, from } = await setUp(context, { events: 6000 });
    const [slow, overtaken] = [from(), from()];
    await Promise.all([slow.next(), overtaken.next(), log.append(entry(1))]);
    for (const start of [2, 2002, 4002]) await fill(log, start, start + 1999);
    expect(await takeSeqs(slow, 6000)).toEqual(range(2, 6001));

    await log.append(entry(6002));
    await expect(overtaken.next()).rejects.toMatchObject({ error: 'ConsumerTooSlow' });
  });

  test('a page ends at its limit of events or of bytes, and holds at least one', async (context) => {
    const { open, log } = await setUp(context);
    await log.appendAll([1, 1, 1, 5000, 5000, 1].map((size) => entry('a'.repeat(size))));
    const seqs = async (after, limit) =>
      (await open().read(events.nsid, after, { limit, bytes: 1000 })).map(({ seq }) => seq);
    expect([await seqs(0, 2), await seqs(0, 10), await seqs(4, 10), await seqs(5, 10)]).toEqual([
      [1, 2],
      [1, 2, 3, 4],
      [5],
      [6],
    ]);
  });

  test('keeps the logs of different subscriptions apart', async (context) => {
    const { open, log } = await setUp(context);
    await fill(log, 1, 3);
    expect(
      await new EventLog({ ...events, nsid: 'com.example.other' }, { store: open() }).append(entry(1)),
    ).toBe(1);
  });

  test('delivers what another log on the same storage appends, in one order', async (context) => {
    const { open, log, from } = await setUp(context);
    const other = new EventLog(events, { store: open() });
    const reading = take(from(0), 41);
    const seqs = await Promise.all(range(0, 39).map((n) => (n % 2 ? log : other).append(entry(n))));
    seqs.push(await other.append(entry(40)));
    expect((await reading).map(({ seq, name }) => [seq, seqs[name]])).toEqual(
      range(1, 41).map((seq) => [seq, seq]),
    );
  });

  test('appends that are made together keep their order and their own numbers', async (context) => {
    const { log, from } = await setUp(context);
    const appends = range(0, 49).map((n) => fill(log, 2 * n + 1, 2 * n + 2));
    const head = log.head();
    const later = log.append(entry(101));
    expect((await Promise.all(appends)).flat()).toEqual(range(1, 100));
    expect([await head, await later]).toEqual([100, 101]);
    expect((await take(from(0), 101)).map(({ name }) => Number(name))).toEqual(range(1, 101));
  });

  test('a live reader goes on past events that are larger than a page', async (context) => {
    const { open, log, from } = await setUp(context);
    const large = entry('a'.repeat(300_000));
    await log.append(large);
    const reading = takeSeqs(from(1), 3);
    await new EventLog(events, { store: open() }).head();
    await log.appendAll([large, large, entry(4)]);
    expect(await reading).toEqual([2, 3, 4]);
  });

  test('the numbering can be moved forward, and readers pass over the gap', async (context) => {
    const { open, log, from } = await setUp(context, { events: 5 });
    await fill(log, 1, 3);
    const live = from(3);
    const reading = takeSeqs(live, 2);
    await log.advanceTo(1000);
    await log.advanceTo(7);
    expect(await new EventLog(events, { store: open() }).head()).toBe(1000);

    const beforeTheGap = takeSeqs(from(0), 5);
    expect(await fill(log, 4, 5)).toEqual([1001, 1002]);
    expect(await reading).toEqual([1001, 1002]);
    expect(await beforeTheGap).toEqual([1, 2, 3, 1001, 1002]);
    expect(await takeSeqs(from(3), 1)).toEqual([1001]);
    expect(await takeSeqs(from(500), 1)).toEqual([1001]);
  });

  test('retention counts events, not the numbers in a gap', async (context) => {
    const { log, from } = await setUp(context, { events: 4 });
    await fill(log, 1, 3);
    await log.advanceTo(2 ** 50);
    await log.append(entry(4));
    await log.advanceTo(2 ** 51);
    await fill(log, 5, 6);
    expect(await takeSeqs(from(0), 4)).toEqual([3, 2 ** 50 + 1, 2 ** 51 + 1, 2 ** 51 + 2]);
    await fill(log, 7, 8);
    expect(await takeSeqs(from(3), 2)).toEqual(['OutdatedCursor', 2 ** 51 + 1]);
  });

  test('in any order of append, subscribe, stall and trim, a reader sees a run with no gap or is told why not', async (context) => {
    const open = await connect(context);
    const step = fc.oneof(
      fc.record({ append: fc.integer({ min: 1, max: 30 }) }),
      fc.record({ subscribe: fc.option(fc.nat(150), { nil: undefined }) }),
      fc.record({ read: fc.nat(), count: fc.integer({ min: 1, max: 40 }) }),
      fc.record({ wait: fc.nat(70) }),
    );
    let run = 0;

    const property = fc.asyncProperty(
      fc.integer({ min: 1, max: 80 }),
      fc.array(step, { minLength: 10, maxLength: 30 }),
      async (keep, steps) => {
        vi.useFakeTimers({ toFake: ['Date'] });
        const log = new EventLog(
          { ...eventsWithoutInfo, nsid: `com.example.run${run++}` },
          { store: open(), retain: { events: keep, seconds: 100 } },
        );
        const times = [];
        const oldest = () =>
          1 +
          times.filter((time, index) => time < Date.now() - 100_000 || index < times.length - keep).length;
        const readers = [];

        for (const action of steps) {
          if ('wait' in action) {
            vi.setSystemTime(Date.now() + action.wait * 1000);
            await log.head();
          } else if ('append' in action) {
            times.push(
              ...(await fill(log, times.length + 1, times.length + action.append)).map(() => Date.now()),
            );
          } else if ('subscribe' in action) {
            const cursor = action.subscribe && action.subscribe % (times.length + 1);
            const next = Math.max((cursor ?? times.length) + 1, oldest());
            readers.push({
              messages: log.subscribe({ cursor }),
              next,
              takesOldest: cursor === 0 || cursor < oldest() - 1,
            });
          } else {
            const reader = readers[action.read % readers.length];
            for (let n = 0; reader && n < action.count && reader.next <= times.length; n++) {
              if (reader.takesOldest && oldest() > times.length) break;
              const { value, error } = await reader.messages.next().catch((thrown) => thrown);
              if (error) expect([error, reader.next < oldest()]).toEqual(['ConsumerTooSlow', true]);
              else {
                expect(
                  reader.takesOldest ? [reader.next, Math.max(reader.next, oldest())] : [reader.next],
                ).toContain(Number(value.name));
              }
              Object.assign(reader, { next: error ? Infinity : value.seq + 1, takesOldest: false });
            }
          }
        }
        for (const { messages } of readers) await messages.return();
      },
    );
    await fc.assert(property, { seed: 20261220, numRuns: 100 });
  });
}
