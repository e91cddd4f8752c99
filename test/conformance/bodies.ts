import { createServer } from 'node:http';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';

import { describe, expect } from 'vitest';

import { listenForTest, outcome, postJson, rawConnection, statusOf } from '../support/http.ts';
import { harness } from './harness.ts';

const MIB = 1024 * 1024;
const NOTE = Buffer.from('{"text":"café"}');
const nested = (depth) => `{"text":"[[[{{{\\"","extra":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`;

const postHead = (path, headers) =>
  `POST /xrpc/com.example.${path} HTTP/1.1\r\nHost: localhost\r\n${headers.join('\r\n')}\r\n\r\n`;

function chunked(size, count) {
  return new ReadableStream({
    pull: (controller) =>
      count-- > 0 ? controller.enqueue(new Uint8Array(size).fill(32)) : controller.close(),
  });
}

export function describeBodies(target) {
  const { send, row, socketRow } = harness(target);
  const post = (path, body, headers = {}) => outcome(send(path, { ...postJson('', headers), body }));
  const refusal = (text, status = 400) => ({
    status,
    error: 'InvalidRequest',
    message: expect.stringMatching(text),
  });
  const tooLarge = {
    status: 413,
    error: 'PayloadTooLarge',
    message: expect.stringMatching(/limit of \d+ bytes/),
  };
  const accepted = { status: 200, text: 'café' };
  const openPost = async (path, headers) => {
    const raw = await rawConnection(target.url);
    raw.socket.write(postHead(path, headers));
    return raw;
  };

  describe('bodies', () => {
    row('parses media types on both sides', async () => {
      for (const type of [
        'Application/JSON; charset=UTF-8',
        'application/json ;charset="utf-8"',
        'application/json; x="; charset=no"',
      ]) {
        expect(await post('note', NOTE, { 'content-type': type })).toEqual(accepted);
      }
      for (const type of ['IMAGE/png; x=1', 'text/plain']) {
        expect(await post('smallUpload', NOTE, { 'content-type': type })).toMatchObject({
          status: 200,
          size: 16,
        });
      }
      expect(await post('note', NOTE, { 'content-type': 'application/jsonx' })).toEqual(
        refusal(/must be application\/json/),
      );
      expect(await outcome(send('note', { method: 'POST', body: NOTE }))).toEqual(
        refusal(/application\/json.*missing/),
      );
      expect(await post('smallUpload', NOTE, { 'content-type': 'imagex/png' })).toEqual(
        refusal(/must be image\/\*/),
      );
    });

    row('accepts a byte-order mark, and refuses other charsets by name', async () => {
      expect(await post('note', Buffer.from(`\uFEFF${NOTE}`))).toEqual(accepted);
      const latin1 = { 'content-type': 'application/json; charset=ISO-8859-1' };
      expect(await post('note', NOTE, latin1)).toEqual(refusal(/iso-8859-1/));
    });

    row('refuses bytes that are not UTF-8', async () => {
      const utf16 = (text) => Buffer.from(text, 'utf16le');
      const ascii = '{"text":"a"}';
      for (const body of [
        Buffer.from(String(NOTE), 'latin1'),
        utf16(`\uFEFF${NOTE}`),
        utf16(ascii),
        utf16(ascii).swap16(),
      ]) {
        expect(await post('note', body)).toEqual(refusal(/must be UTF-8/));
      }
    });

    row('names the fault in bad JSON', async () => {
      expect(await post('note', '')).toEqual(refusal(/empty/));
      expect(await post('note', '{"text":')).toEqual(refusal(/not valid JSON/));
      expect(await post('note', 'null')).toEqual(refusal(/expected object/));
      expect(await post('note', '{"text":1}')).toEqual(refusal(/\.text.*expected string/));
    });

    row('survives input that is hard on a validator', async () => {
      expect(await post('note', JSON.stringify({ text: 1, counts: Array(500_000).fill('') }))).toEqual(
        refusal(/\.text/),
      );
      const { status } = await post(
        'note',
        JSON.stringify({ text: '', data: { $bytes: `${'A'.repeat(4e6)}!` } }),
      );
      expect(status).toBe(400);
    });

    const decodes = async (encoding, body) => {
      const headers = { 'content-encoding': encoding };
      expect(await post('note', body, headers)).toEqual(accepted);
      expect(await post('upload', body, headers)).toMatchObject({
        status: 200,
        size: 16,
        start: String(NOTE),
      });
    };

    row('decodes gzip, deflate, identity and lists', async () => {
      await decodes('GZIP', gzipSync(NOTE));
      await decodes('deflate', deflateSync(NOTE));
      await decodes('identity', NOTE);
      await decodes('deflate, identity, gzip', gzipSync(deflateSync(NOTE)));
      expect(await post('upload', gzipSync(NOTE), { 'content-encoding': 'gzip' })).toMatchObject({
        encoding: null,
      });
    });

    row('decodes Brotli', () => decodes('br', brotliCompressSync(NOTE)));

    row('refuses an unknown coding, and a body that is not in its coding', async () => {
      for (const path of ['note', 'upload']) {
        expect(await post(path, NOTE, { 'content-encoding': 'compress' })).toEqual(refusal(/compress/, 415));
        expect(await post(path, NOTE, { 'content-encoding': 'gzip,'.repeat(50) })).toEqual(
          refusal(/more than/, 415),
        );
        expect(await post(path, NOTE, { 'content-encoding': 'gzip' })).toEqual(refusal(/not valid gzip/));
        expect(await post(path, gzipSync(NOTE).subarray(0, 20), { 'content-encoding': 'gzip' })).toEqual(
          refusal(/gzip/),
        );
      }
    });

    row('holds a body to its limit, to the byte', async () => {
      const sized = (bytes) => `{"text":"${'a'.repeat(bytes - 11)}"}`;
      expect((await post('note', sized(4 * MIB))).status).toBe(200);
      expect(await post('note', sized(4 * MIB + 1))).toEqual(tooLarge);
      const image = { 'content-type': 'image/png' };
      expect(await post('smallUpload', chunked(100, 10), image)).toMatchObject({ status: 200, size: 1000 });
      expect(await post('smallUpload', new Uint8Array(1001), image)).toEqual(tooLarge);
    });

    row('delivers the 413 to a client that is still sending', async () => {
      for (let round = 0; round < 3; round++) {
        expect(await post('smallNote', new Uint8Array(16 * MIB))).toEqual(tooLarge);
        expect(await post('smallNote', chunked(64 * 1024, 256))).toEqual(tooLarge);
        expect(await post('smallUpload', chunked(64 * 1024, 256), { 'content-type': 'image/png' })).toEqual(
          tooLarge,
        );
      }
    });

    const sendsAllThenReads =
      (connection, path = 'smallNote') =>
      async () => {
        for (const framing of [`Content-Length: ${32 * MIB}`, 'Transfer-Encoding: chunked']) {
          const raw = await openPost(path, [
            'Content-Type: application/json',
            `Connection: ${connection}`,
            framing,
          ]);
          const isChunked = framing.endsWith('chunked');
          raw.socket.pause();
          if (isChunked) raw.socket.write(`${(32 * MIB).toString(16)}\r\n`);
          raw.socket.write(Buffer.alloc(32 * MIB));
          expect(
            await new Promise((resolve) => raw.socket.write(isChunked ? '\r\n0\r\n\r\n' : '', resolve)),
          ).toBeFalsy();
          raw.socket.resume();
          expect(statusOf(await raw.until(/\}/))).toBe(413);
        }
      };
    socketRow(
      'delivers the 413 to a client that reads only after sending everything',
      sendsAllThenReads('keep-alive'),
    );
    socketRow('delivers that 413 with Connection: close too', sendsAllThenReads('close'));

    socketRow('delivers a thrown Response in the same way', sendsAllThenReads('close', 'closed'));

    socketRow('gives each of many calls that arrive together its own body', async () => {
      const texts = Array.from({ length: 20 }, (_, n) => `call ${n + 10}`);
      const sockets = await Promise.all(texts.map(() => rawConnection(target.url)));
      const head = postHead('note', ['Content-Type: application/json', 'Content-Length: 18']);
      for (const [n, { socket }] of sockets.entries()) {
        socket.write(`${head}{"text":"${texts[n]}"}`);
      }
      const replies = await Promise.all(sockets.map((raw) => raw.until(/\}/)));
      expect(replies.map((reply) => /call \d+/.exec(reply)?.[0])).toEqual(texts);
    });

    socketRow(
      'answers a client that shuts its side after sending, if the handler waits for nothing',
      async () => {
        for (let round = 0; round < 20; round++) {
          const raw = await rawConnection(target.url);
          const head = postHead('note', ['Content-Type: application/json', 'Content-Length: 12']);
          raw.socket.end(`${head}{"text":"a"}`);
          expect(statusOf(await raw.until(/\}/))).toBe(200);
        }
      },
    );

    socketRow('holds a chunked body that comes with its head to the limit, to the byte', async () => {
      const statusFor = async (size) => {
        const raw = await rawConnection(target.url);
        const head = postHead('smallNote', ['Content-Type: application/json', 'Transfer-Encoding: chunked']);
        const chunks = `b\r\n{"text":""}\r\n${(size - 11).toString(16)}\r\n${' '.repeat(size - 11)}\r\n0\r\n\r\n`;
        raw.socket.write(`${head}${chunks}`);
        return statusOf(await raw.until(/\}/));
      };
      expect([await statusFor(1000), await statusFor(1001)]).toEqual([200, 413]);
    });

    socketRow('reads a body that comes a byte at a time', async () => {
      const raw = await openPost('note', ['Content-Type: application/json', 'Transfer-Encoding: chunked']);
      const text = 'abcdefg'.repeat(1000);
      raw.socket.write(
        `${[...JSON.stringify({ text })].map((byte) => `1\r\n${byte}\r\n`).join('')}0\r\n\r\n`,
      );
      expect(await raw.until(/\}/)).toContain(`{"text":"${text}"}`);
    });

    socketRow('forwards a chunked upload with fetch(request)', async () => {
      const echo = await listenForTest(
        createServer((request, response) =>
          request.pipe(response.writeHead(200, { 'content-type': 'application/json' })),
        ),
      );
      expect(await post(`relay?port=${echo.port}`, new Blob([NOTE]).stream())).toEqual(accepted);
    });

    row('stops a compression bomb at the limit', async () => {
      const bomb = gzipSync(Buffer.alloc(64 * MIB));
      expect(await post('note', bomb, { 'content-encoding': 'gzip' })).toEqual(tooLarge);
      const headers = { 'content-encoding': 'gzip, gzip', 'content-type': 'image/png' };
      expect(await post('smallUpload', gzipSync(bomb), headers)).toEqual(tooLarge);
    });

    socketRow('says 413 as soon as it is known', async () => {
      const declared = await openPost('upload', [`Content-Length: ${100 * MIB + 1}`]);
      expect(statusOf(await declared.until(/\}/))).toBe(413);

      const streamed = await openPost('smallNote', [
        'Content-Type: application/json',
        'Transfer-Encoding: chunked',
      ]);
      streamed.socket.write(`3e9\r\n${' '.repeat(1001)}\r\n`);
      expect(statusOf(await streamed.until(/\}/))).toBe(413);
    });

    row('refuses JSON nested deeper than 128', async () => {
      expect((await post('note', nested(128))).status).toBe(200);
      expect(await post('note', nested(129))).toEqual(refusal(/deeper than 128/));
      expect(await post('note', nested(1_000_000))).toEqual(refusal(/deeper than 128/));
    });

    row('judges a body by its bytes where there is no input', async () => {
      expect((await send('ping', { method: 'POST' })).status).toBe(200);
      expect((await send('ping', { ...postJson(''), body: chunked(1, 0) })).status).toBe(200);
      expect(await post('ping', '{}')).toEqual(refusal(/takes no input/));
      expect(await post('ping', chunked(1, 1))).toEqual(refusal(/takes no input/));
    });

    socketRow('accepts an empty chunked POST where there is no input', async () => {
      const raw = await openPost('ping', ['Transfer-Encoding: chunked']);
      raw.socket.write('0\r\n\r\n');
      expect(statusOf(await raw.until(/\r\n\r\n/))).toBe(200);
    });

    row('hands an empty file or a JSON file to a binary input untouched', async () => {
      expect(await post('upload', '')).toMatchObject({ status: 200, size: 0 });
      expect(await outcome(send('upload', { method: 'POST' }))).toMatchObject({ status: 200, size: 0 });
      expect(await post('upload', '{ "a" :  1, ')).toMatchObject({ status: 200, start: '{ "a" :  1, ' });
    });

    row('leaves the body readable by auth hooks and handlers', async () => {
      expect(await post('reread', NOTE)).toEqual({ status: 200, body: String(NOTE) });
      expect(await post('signed', NOTE)).toEqual({ ...accepted, seen: String(NOTE) });
    });

    row('runs auth before the body is judged', async () => {
      expect(await post('private', 'not json')).toMatchObject({
        status: 401,
        error: 'AuthenticationRequired',
      });
      expect(await post('private', NOTE, { authorization: 'Bearer good' })).toEqual({
        status: 200,
        user: 'admitted',
      });
    });

    socketRow('answers failed auth before the body is sent', async () => {
      const raw = await openPost('private', ['Content-Type: application/json', 'Content-Length: 500']);
      expect(statusOf(await raw.until(/\}/))).toBe(401);
    });
  });
}
