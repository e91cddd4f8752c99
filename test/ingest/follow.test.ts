import { createServer } from 'node:http';

import { encode } from '@atcute/cbor';
import * as v from '@atcute/lexicons/validations';
import { l } from '@atproto/lex-schema';
import { describe, expect, test } from 'vitest';
import { XRPCRouter } from 'xrpc-router';
import { EventLog } from 'xrpc-router/events';
import { follow, memoryCursor } from 'xrpc-router/ingest';
import { fromLex } from 'xrpc-router/lex';

import { entry, events, fill, range } from '../support/events.ts';
import { listenForTest, serveForTest } from '../support/http.ts';
import { CID, gate, savedCursor, startReading } from '../support/ingest/reading.ts';
import { startSocketServer } from '../support/ingest/socket-server.ts';
import { freePort } from '../support/process.ts';
import { countdown } from '../support/schemas.ts';

const PROTOCOLS = ['xrpc.v0.cbor', 'xrpc.v1.cbor', 'xrpc.v1.json'];
const json = (payload) => JSON.stringify({ $type: 'message', payload });
const item = (seq, more) => json(entry(seq, { seq, ...more }));
const cbor = (...parts) => Buffer.concat(parts.map((part) => encode(part)));
const failure = (error) => JSON.stringify({ $type: 'error', error });
const at = (cursor) => savedCursor({ sequence: '127.0.0.1', cursor });

/** `seen` has each message's seq, or else its name. */
const read = (servers, { schema = events, pick = ({ seq, name }) => seq ?? name, ...options } = {}) =>
  startReading((common, seen) =>
    follow(schema, {
      url: [servers].flat().map(({ url }) => url),
      handler: (message) => seen.push(pick(message)),
      ...common,
      ...options,
    }),
  );

/** Sends each connection the next list of frames. `null` drops it, and a number closes it with that code. */
const scripted = (...lists) =>
  startSocketServer(async (ws) => {
    for (const frame of lists.shift() ?? []) {
      if (frame === null) ws.terminate();
      else if (typeof frame === 'number') ws.close(frame);
      else await new Promise((resolve) => ws.send(frame, resolve));
    }
  });

async function serveLog(schema = events) {
  const log = new EventLog(schema);
  const router = new XRPCRouter().addSubscription(schema, {
    handler: ({ params, signal }) => log.subscribe({ cursor: params.cursor, signal }),
  });
  return { log, url: (await serveForTest(router)).url };
}

describe('against the router', () => {
  test.each([undefined, ...PROTOCOLS])('reads %s, and goes on after a restart', async (subprotocol) => {
    const server = await serveLog();
    const values = { data: { $bytes: 'AQID' }, link: { $link: CID } };
    await server.log.append(entry('a', values));
    const cursor = memoryCursor();
    const first = read(server, {
      subprotocol,
      cursor,
      startAt: 0,
      pick: (message) => JSON.parse(JSON.stringify(message)),
    });
    await first.sees([entry('a', { seq: 1, ...values })]);
    expect([await first.stop(), first.status()]).toMatchObject([
      undefined,
      { state: 'stopped', cursor: 1, handled: 1 },
    ]);
    await fill(server.log, 2, 3);
    await read(server, { subprotocol, cursor, startAt: 0 }).sees([2, 3]);
  });

  test.each(PROTOCOLS)(
    'gives a schema from lex its own values, and passes over new kinds, in %s',
    async (subprotocol) => {
      const change = l.typedObject(
        'com.example.watch',
        'change',
        l.object({ seq: l.integer(), data: l.bytes() }),
      );
      const params = l.params({ cursor: l.optional(l.integer()) });
      const watchOf = (...members) =>
        fromLex(
          l.subscription(
            'com.example.watch',
            params,
            l.typedUnion(
              members.map((each) => l.typedRef(() => each)),
              false,
            ),
          ),
        );
      const newer = l.typedObject('com.example.watch', 'newer', l.object({ seq: l.integer() }));
      const server = await serveLog(watchOf(change, newer));
      await server.log.append({ $type: 'com.example.watch#newer' });
      await server.log.append({ $type: 'com.example.watch#change', data: Uint8Array.of(1) });
      const run = read(server, {
        schema: watchOf(change),
        subprotocol,
        startAt: 0,
        pick: ({ data }) => data instanceof Uint8Array && [...data],
      });
      await run.sees([[1]]);
      await expect.poll(() => run.status().cursor).toBe(2);
      expect(run.errors).toEqual([]);
    },
  );

  test('reports a cursor in the future, and goes on only if told to', async () => {
    const server = await serveLog();
    await fill(server.log, 1, 2);
    expect(await read(server, { cursor: at(9) }).ended).toMatchObject({ code: 'CursorLost' });
    const run = read(server, { cursor: at(9), whenCursorLost: 'continue' });
    await run.sees([1, 2]);
    expect(run.codes()).toEqual(['CursorLost']);
  });

  test('sends params, ends with a stream that takes no cursor, and is refused bad params', async () => {
    const ticks = v.subscription('com.example.ticks', {
      params: v.object({ from: v.array(v.integer()) }),
      message: v.variant([v.object({ $type: v.literal('com.example.ticks#tick'), name: v.string() })]),
    });
    const server = await serveForTest(
      new XRPCRouter().addSubscription(ticks, {
        async *handler({ params }) {
          for (const n of params.from) yield { $type: 'com.example.ticks#tick', name: String(n) };
        },
      }),
    );
    const run = read(server, { schema: ticks, params: { from: [2, 1] } });
    expect([await run.ended, run.seen]).toEqual([undefined, ['2', '1']]);
    expect(await read(server, { schema: ticks, params: { from: 'x' } }).ended).toMatchObject({
      code: 'Refused',
    });
    expect(await read(server, { schema: countdown }).ended).toMatchObject({ code: 'Refused' });
  });
});

describe('cursors', () => {
  test.each([
    ['inclusive', [2, 3]],
    ['exclusive', [3]],
  ])('an %s one repeats nothing', async (_name, second) => {
    const server = await scripted(
      [item(1), item(2), null],
      second.map((seq) => item(seq)),
    );
    await read(server).sees([1, 2, 3]);
    expect(server.cursors()).toEqual([null, '2']);
  });

  test('events that share one are neither lost nor repeated, across a restart', async () => {
    const [a, b, c] = ['a', 'b', 'c'].map((name) => item(7, { name }));
    const server = await scripted([a, null], [a, b], [a, b, c]);
    const options = { cursor: memoryCursor(), pick: ({ name }) => name };
    const first = read(server, options);
    await first.sees(['a', 'b']);
    await first.stop();
    await read(server, options).sees(['c']);
  });

  test('an event that is out of order is handled, and the cursor does not go back', async () => {
    const server = await scripted([item(1), item(3), item(2), null], [item(4)]);
    await read(server).sees([1, 3, 2, 4]);
    expect(server.cursors()).toEqual([null, '3']);
  });

  test('cursorOf names another field, and startAt is after its events', async () => {
    const named = (name) => item(1, { name });
    const server = await scripted([named('a'), named('a'), named('b&'), null], [named('c')]);
    await read(server, { cursorOf: ({ name }) => name, startAt: 'a', pick: ({ name }) => name }).sees([
      'b&',
      'c',
    ]);
    expect(server.cursors()).toEqual(['a', 'b&']);
  });

  const outdated = json({ $type: 'com.example.events#info', name: 'OutdatedCursor' });
  test.each([
    ['too old, by a notice', [[outdated, item(8)]], ['OutdatedCursor', 8]],
    ['too old, by an error', [[failure('CursorTooOld')], [item(8)]], [8]],
    ['in the future, by live events', [[item(2)], [item(1), item(2)]], [1, 2]],
  ])('one that is %s is reported', async (_name, lists, expected) => {
    const stopped = read(await scripted(...lists), { cursor: at(5) });
    expect([(await stopped.ended).code, stopped.seen]).toEqual(['CursorLost', []]);
    const run = read(await scripted(...lists), { cursor: at(5), whenCursorLost: 'continue' });
    await run.sees(expected);
    expect(run.codes()).toEqual(['CursorLost']);
  });

  test('0 is never too old', async () => {
    await read(await scripted([outdated, item(8)]), { startAt: 0 }).sees(['OutdatedCursor', 8]);
  });

  test("another server's is never sent", async () => {
    const server = await scripted([item(1)]);
    const cursor = savedCursor({ sequence: 'other.example.com', cursor: 5 });
    expect((await read(server, { cursor }).ended).message).toContain("set sequence: 'other.example.com'");
    await read(server, { cursor, whenCursorLost: 'continue' }).sees([1]);
    expect(server.cursors()).toEqual(['0']);
  });

  test('one is in the future only if every replica says so', async () => {
    const options = () => ({ cursor: at(5), sequence: '127.0.0.1' });
    const lagging = () => scripted([failure('FutureCursor')]);
    await read([await lagging(), await scripted([item(6)])], options()).sees([6]);
    expect((await read([await lagging(), await lagging()], options()).ended).code).toBe('CursorLost');
  });
});

describe('frames', () => {
  test('a server that picks no subprotocol may send any', async () => {
    const server = await scripted([
      cbor({ op: 1, t: '#item' }, { seq: 1, name: '' }),
      cbor({ $type: 'message', payload: entry('', { seq: 2 }) }),
      item(3),
    ]);
    await read(server).sees([1, 2, 3]);
    expect(server.requests[0].headers['sec-websocket-protocol'].split(', ').toSorted()).toEqual(PROTOCOLS);
  });

  test('malformed and invalid ones are reported, and unknown ones passed over', async () => {
    const bad = [
      '{',
      'null',
      json(7),
      Buffer.of(),
      Buffer.of(0xff),
      cbor({ op: 1, t: '#item' }, 7),
      item(1, { name: 7 }),
    ];
    const unknown = ['{"$type":"ping"}', cbor({ op: 2 }, {}), cbor({ op: 1, t: '#newer' }, { seq: 3 })];
    const run = read(await scripted([...bad, item(2), ...unknown]));
    await expect.poll(() => run.status().cursor).toBe(3);
    expect([run.seen, run.codes()]).toEqual([[2], bad.map(() => 'InvalidEvent')]);
  });

  test('an oversized one is reported, and the cursor stays before it', async () => {
    const server = await scripted([item(1), item(2, { name: 'x'.repeat(2000) }), item(3)]);
    const run = read(server, { messageBytes: 1000 });
    await expect.poll(server.cursors).toEqual([null, '1']);
    expect([run.seen, run.errors[0].message]).toEqual([
      [1],
      expect.stringContaining('larger than messageBytes'),
    ]);
  });
});

describe('connections', () => {
  test('are made again after a close or an error frame, with fresh headers', async () => {
    const server = await scripted(
      [item(1), 1000],
      [item(2), 1011],
      [item(3), failure('ConsumerTooSlow')],
      [item(4)],
    );
    let calls = 0;
    const run = read(server, { headers: async () => ({ authorization: `Bearer ${++calls}` }) });
    await run.sees([1, 2, 3, 4]);
    expect(run.errors.map(({ message }) => /closed$|1011|ConsumerTooSlow/.exec(message)[0])).toEqual([
      'closed',
      '1011',
      'ConsumerTooSlow',
    ]);
    expect([run.status().reconnects, server.requests[3].headers.authorization]).toEqual([3, 'Bearer 4']);
  });

  test.each([
    ['refused', async () => ({ url: `ws://127.0.0.1:${await freePort()}` })],
    ['reset', () => listenForTest(createServer().on('upgrade', (_, socket) => socket.resetAndDestroy()))],
  ])('one that is %s leads on to the next server', async (_name, startBroken) => {
    const run = read([await startBroken(), await scripted([item(1)])], { sequence: 'log', startAt: 0 });
    await run.sees([1]);
    expect(run.codes()).toEqual(['ConnectionLost']);
  });

  test('back off from a server that sends only a notice, and a stop ends the wait', async () => {
    const times = [];
    const server = await startSocketServer((ws) => {
      times.push(performance.now());
      ws.send(json({ $type: 'com.example.events#info', name: 'Hello' }));
      ws.close();
    });
    const run = read(server);
    await expect.poll(() => times.length).toBe(5);
    expect(times[4] - times[3]).toBeGreaterThan(390);
    expect(await run.stop()).toBeUndefined();
  });

  test('a refusal ends the run only if every server refuses, and none has worked', async () => {
    const refusing = () =>
      startSocketServer(undefined, () => [403, { error: 'Forbidden', message: 'not you' }]);
    const error = await read([await refusing(), await refusing()], { sequence: 'a' }).ended;
    expect(error).toMatchObject({
      code: 'Refused',
      message: expect.stringContaining('HTTP 403: Forbidden: not you'),
    });

    const restarting = Object.assign(await scripted([item(1)]), { isDown: true });
    const run = read([restarting, await refusing()], { sequence: 'a' });
    await expect.poll(() => run.errors.length).toBe(2);
    restarting.isDown = false;
    await run.sees([1]);

    const deploying = await startSocketServer(
      (ws) => (deploying.requests.length === 1 ? ws.close() : ws.send(item(1))),
      () => (deploying.requests.length === 2 ? [404] : undefined),
    );
    await read(deploying).sees([1]);
  });

  test('a stall is reported once, and leads on to the next replica', async () => {
    const [a, b] = [await scripted([item(1)]), await scripted([item(2)])];
    const run = read([a, b], { sequence: 'log', stallSeconds: 0.15 });
    await run.sees([1, 2]);
    expect([run.codes(), a.cursors(), b.cursors()]).toEqual([['Stalled'], [null, '1'], ['1']]);
  });

  test('a handler that blocks the event loop is not taken for a stall', async () => {
    const server = await scripted([item(1)]);
    function pick({ seq }) {
      if (seq > 1) return seq;
      for (const ws of server.clients) ws.send(item(2));
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
      return seq;
    }
    const run = read(server, { stallSeconds: 0.4, pick });
    await run.sees([1, 2]);
    expect(run.errors).toEqual([]);
  });

  test('a slow handler pauses the socket, which is no stall', async () => {
    const name = 'x'.repeat(100_000);
    const server = await startSocketServer((ws) =>
      range(1, 300).forEach((seq) => ws.send(item(seq, { name }))),
    );
    const [held, seen] = [gate(), []];
    const handler = async ({ seq }) => (await held, seen.push(seq));
    const run = read(server, { bufferBytes: 200_000, stallSeconds: 0.4, handler });
    await run.connects();
    await expect.poll(() => run.status().quietSeconds).toBeGreaterThan(0.6);
    const unsent = [...server.clients][0].bufferedAmount;
    held.open();
    await expect.poll(() => seen).toEqual(range(1, 300));
    expect([unsent > 10_000_000, server.requests.length]).toEqual([true, 1]);
  });

  test('a catch-up ends at the first event of the present, or when its time is up', async () => {
    const server = await startSocketServer((ws) => {
      const times = ['2020-01-01T00:00:00Z', '2100-01-01T00:00:00Z', new Date(), new Date()];
      for (const [n, time] of times.entries()) ws.send(item(n + 1, { time }));
    });
    const run = read(server, { catchUpSeconds: 20 });
    expect([await run.ended, run.seen]).toEqual([undefined, [1, 2, 3]]);
    expect(await read(await scripted(), { catchUpSeconds: 0.05 }).ended).toBeUndefined();
  });

  test('none is made once the signal has aborted', async () => {
    const server = await scripted();
    expect([await read(server, { signal: AbortSignal.abort() }).ended, server.requests]).toEqual([
      undefined,
      [],
    ]);
  });
});

test.each([
  [{ url: ['ws://127.0.0.1:1', 'ws://127.0.0.1:2'] }, /set sequence/],
  [{ params: { cursor: 1 } }, /set startAt/],
  [{ handler: undefined }, /handler must be/],
  [{ subprotocol: 'json' }, /subprotocol must be/],
  [{ startAt: new Date() }, /startAt must be/],
  [{ schema: {} }, /schema/],
  [
    { schema: v.subscription('com.example.a', { params: events.params, message: v.object({}) }) },
    /set cursorOf/,
  ],
])('refuses bad options: %#', async (options, message) => {
  expect((await read(await scripted(), options).ended).message).toMatch(message);
});
