import { setTimeout as sleep } from 'node:timers/promises';

import { describe, expect } from 'vitest';

import { outcome, rawConnection, statusOf } from '../support/http.ts';
import { handshake, openSocket } from '../support/socket.ts';
import { harness } from './harness.ts';
import { CID } from './streams.ts';

/** Waits until the generator of `count` stops moving, and says where. */
export async function untilStill(stats) {
  for (let before, now = await stats(); ;) {
    await sleep(300);
    [before, now] = [now, await stats()];
    if (now.yielded === before.yielded) return now;
  }
}

export function describeSubscriptions(target) {
  const { send, row, socketRow, newId, events, pollEvents } = harness(target);
  const open = (path, options) => openSocket(target.url, path, options);
  const readAll = async (path, options) => (await open(path, options)).all();
  const stats = () => outcome(send('stats'));
  const asJson = { protocols: ['xrpc.v1.json'] };
  const first = { n: 1, bytes: { $bytes: 'AQID' }, link: { $link: CID }, a: 'é' };

  describe('subscriptions', () => {
    row('answers a plain GET with 426 and a POST with 405', async () => {
      expect(await outcome(send('idle'))).toMatchObject({
        status: 426,
        message: expect.stringContaining('WebSocket'),
      });
      const post = await send('idle', { method: 'POST' });
      expect([post.status, post.headers.get('allow')]).toEqual([405, 'GET']);
    });

    socketRow('speaks v0 by default, in canonical CBOR', async () => {
      const socket = await open('shapes');
      expect(await socket.all()).toMatchObject({ code: 1000 });
      expect(await socket.take(2)).toEqual([
        [{ op: 1, t: '#item' }, first],
        [{ op: 1, t: 'com.example.other#thing' }, { data: { $bytes: 'AQID' } }],
      ]);
      // { t: '#item', op: 1 }, then a map whose keys go by length: a, n, link, bytes.
      expect(socket.frames[0].toString('hex')).toMatch(
        /^a2617465236974656d626f7001a4616162c3a9616e01646c696e6bd82a.*65627974657343010203$/,
      );
    });

    socketRow('speaks v1 as text and as CBOR', async () => {
      for (const protocol of ['xrpc.v1.json', 'xrpc.v1.cbor']) {
        const socket = await open('shapes', { protocols: [protocol] });
        expect(await socket.take(2)).toEqual([
          { $type: 'message', payload: { $type: 'com.example.shapes#item', ...first } },
          { $type: 'message', payload: { $type: 'com.example.other#thing', data: { $bytes: 'AQID' } } },
        ]);
        expect(typeof socket.frames[0] === 'string').toBe(protocol.endsWith('json'));
        const { frames } = await readAll('fail?how=xrpc', { protocols: [protocol] });
        expect(frames[1]).toEqual({ $type: 'error', error: 'Forbidden', message: 'not for you' });
      }
    });

    socketRow("echoes the client's first known offer, and falls back on the lexicon's", async () => {
      const { ws } = await open('shapes', { protocols: ['other', 'xrpc.v1.cbor', 'xrpc.v1.json'] });
      expect(ws.protocol).toBe('xrpc.v1.cbor');
      expect((await readAll('jsonFirst')).frames).toMatchObject([{ $type: 'message' }]);
      expect((await readAll('jsonFirst', { protocols: ['xrpc.v0.cbor'] })).frames).toMatchObject([
        [{ op: 1 }, { n: 1 }],
      ]);
    });

    socketRow('echoes no offer that it does not know', async () => {
      const raw = await rawConnection(target.url);
      raw.socket.write(handshake('idle', { 'Sec-WebSocket-Protocol': 'other' }));
      const reply = await raw.until(/#item/);
      expect(statusOf(reply)).toBe(101);
      expect(reply).not.toMatch(/sec-websocket-protocol|access-control/i);
    });

    socketRow('upgrades for Firefox', async () => {
      const raw = await rawConnection(target.url);
      raw.socket.write(handshake('idle', { Connection: 'keep-alive, Upgrade', Upgrade: 'WebSocket' }));
      expect(statusOf(await raw.until(/\r\n\r\n/))).toBe(101);
    });

    socketRow('refuses a broken handshake, and an upgrade to an unknown method', async () => {
      const raw = await rawConnection(target.url);
      raw.socket.write(handshake('idle').replace(/Sec-WebSocket-Key.*\r\n/, ''));
      expect(statusOf(await raw.until(/\r\n\r\n/))).toBe(400);
      await expect(open('nothing')).rejects.toMatchObject({ status: 501, error: 'MethodNotImplemented' });
    });

    socketRow('gives the handler its credentials, connection and request', async () => {
      const { frames } = await readAll('members', { headers: { authorization: 'Bearer good' } });
      expect(frames[0][1]).toEqual({
        n: 1,
        credentials: 'com.example.members',
        address: '127.0.0.1',
        path: '/xrpc/com.example.members',
      });
    });

    socketRow("ends with one error frame and a close for the client's mistakes", async () => {
      const id = newId();
      for (const [path, code, body] of [
        [
          'count?to=many',
          1008,
          { error: 'InvalidRequest', message: expect.stringContaining('to must be an integer') },
        ],
        ['members?', 1008, { error: 'AuthenticationRequired', message: 'no token' }],
        ['fail?how=xrpc', 1008, { error: 'Forbidden', message: 'not for you' }],
        ['fail?how=response', 1008, { error: 'Refused', message: 'as a response' }],
        ['fail?how=subscription', 4001, { error: 'FutureCursor', message: 'too far' }],
      ]) {
        const ended = await readAll(`${path}&id=${id}`);
        expect([ended.code, ended.frames.slice(path.startsWith('fail') ? 1 : 0)]).toEqual([
          code,
          [[{ op: -1 }, body]],
        ]);
      }
      expect(await events(id)).toEqual([]);
    });

    socketRow('makes any close code and reason safe', async () => {
      const { code, reason, frames } = await readAll('fail?how=odd', asJson);
      expect([code, reason]).toEqual([1008, `"Odd"${'?'.repeat(118)}`]);
      expect(frames[1].error).toContain('🦋');
    });

    socketRow('hides a bug, closes with 1011 and tells the observer', async () => {
      for (const [how, told] of [
        ['bug', 'the secret detail'],
        ['invalid', '.n (expected integer)'],
      ]) {
        const id = newId();
        const { code, frames } = await readAll(`fail?how=${how}&id=${id}&observer=throws`, asJson);
        expect([code, frames.slice(1)]).toEqual([1011, [{ $type: 'error', error: 'InternalServerError' }]]);
        expect(await events(id)).toEqual([expect.stringContaining(told)]);
      }
    });

    socketRow('delivers 20,000 frames complete and in order, then closes with 1000', async () => {
      const { code, frames } = await readAll('count?to=20000');
      expect([code, frames.length]).toEqual([1000, 20_000]);
      expect(frames.findIndex(([, body], index) => body.n !== index)).toBe(-1);
    });

    socketRow('delivers frames of every size class', async () => {
      const [{ payload: bare }] = (await readAll('count?to=1&pad=1', asJson)).frames;
      const overhead = JSON.stringify({ $type: 'message', payload: bare }).length - 1;
      for (const pad of [125, 126, 65_535, 65_536, 3_000_000].map((size) => size - overhead)) {
        const { frames } = await readAll(`count?to=2&pad=${pad}`, asJson);
        expect(frames.map(({ payload }) => payload.pad.length)).toEqual([pad, pad]);
      }
    });

    socketRow('ignores what the client sends, up to a size', async () => {
      const socket = await open('idle');
      socket.ws.send('hello');
      socket.ws.send(Buffer.alloc(16_000));
      socket.ws.ping();
      await new Promise((resolve) => socket.ws.once('pong', resolve));
      socket.ws.send(Buffer.alloc(20_000));
      expect([1009, 1006]).toContain((await socket.closed).code);
    });

    socketRow('closes only the socket that sent a malformed frame', async () => {
      const id = newId();
      const bystander = await open('idle');
      const raw = await rawConnection(target.url);
      raw.socket.write(handshake(`idle?id=${id}`));
      await raw.until(/#item/);
      raw.socket.write(Buffer.from([0xff, 0x80, 0, 0, 0, 0, 1, 2, 3, 4]));
      await pollEvents(id).toEqual(['aborted', 'finally']);
      expect(bystander.ws.readyState).toBe(bystander.ws.OPEN);
    });

    socketRow('aborts the signal and ends the generator when the client leaves', async () => {
      for (const leave of ['close', 'terminate']) {
        const id = newId();
        const socket = await open(`idle?id=${id}`);
        await socket.take(1);
        socket.ws[leave]();
        await socket.closed;
        await pollEvents(id).toEqual(['aborted', 'finally']);
      }
    });

    socketRow('starts no handler for a client that left during auth', async () => {
      const id = newId();
      const socket = await open(`slowAuth?id=${id}`);
      await pollEvents(id).toEqual(['auth']);
      socket.ws.terminate();
      await pollEvents(id).toContain('aborted');
      expect(await events(id)).toEqual(['auth', 'aborted']);
    });

    socketRow('serves other requests beside a generator that never waits', async () => {
      const id = newId();
      const raw = await rawConnection(target.url);
      raw.socket.write(handshake(`count?to=1000000000&id=${id}`));
      await raw.until(/#item/);
      raw.socket.removeAllListeners('data').resume();
      expect((await send('/xrpc/_health')).status).toBe(200);
      raw.socket.destroy();
      await pollEvents(id).toEqual(['finally']);
    });

    socketRow('holds the generator still for a reader that stops, and then loses nothing', async () => {
      const socket = await open('count?to=10000&pad=5000');
      socket.ws.pause();
      const held = await untilStill(stats);
      // The operating system's buffers take a few megabytes of the fifty.
      expect(held.yielded).toBeLessThan(3000);
      await sleep(500);
      const later = await stats();
      expect(later.yielded).toBe(held.yielded);
      if (target.pid) expect(later.rss - held.rss).toBeLessThan(10_000_000);

      socket.ws.resume();
      const { code, frames } = await socket.all();
      expect([code, frames.length]).toEqual([1000, 10_000]);
      expect(frames.findIndex(([, body], index) => body.n !== index)).toBe(-1);
    });

    socketRow('leaves nothing behind after 1,000 abrupt disconnects', async () => {
      await expect.poll(stats).toMatchObject({ generators: 0 });
      const { timers } = await stats();
      for (let round = 0; round < 20; round++) {
        const drop = async (_, index) => {
          const raw = await rawConnection(target.url);
          await new Promise((resolve) => raw.socket.write(handshake('idle'), resolve));
          if (index % 5 !== 0) await raw.until(/#item/);
          raw.socket.resetAndDestroy();
        };
        await Promise.all(Array.from({ length: 50 }, drop));
      }
      await expect.poll(stats).toMatchObject({ generators: 0 });
      if (target.pid) await expect.poll(async () => (await stats()).timers).toBeLessThanOrEqual(timers);
    });
  });
}
