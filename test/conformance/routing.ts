import { describe, expect } from 'vitest';

import { outcome, rawConnection, statusOf } from '../support/http.ts';
import { harness } from './harness.ts';

export function describeRouting(target) {
  const { send, row, socketRow, newId, pollEvents } = harness(target);
  const params = async (query) => (await outcome(send(`echo?${query}`))).params;
  const refusal = (field) => ({
    status: 400,
    error: 'InvalidRequest',
    message: expect.stringContaining(field),
  });
  const rawReply = async (head) => {
    const raw = await rawConnection(target.url);
    raw.socket.write(`${head}\r\n\r\n`);
    return raw.until(/\r\n\r\n[^]*\}/);
  };

  describe('routing', () => {
    row('tells an unknown method from a malformed one and from another path', async () => {
      expect(await outcome(send('nothing'))).toMatchObject({ status: 501, error: 'MethodNotImplemented' });
      for (const path of ['/xrpc/', '/xrpc/nodots', '/xrpc/com.example.echo/more', '/xrpc/__proto__']) {
        expect(await outcome(send(path))).toEqual(refusal('NSID'));
      }
      expect(await outcome(send('/other'))).toMatchObject({ status: 404, error: 'NotFound' });
    });

    row('answers the health check', async () => {
      expect(await outcome(send('/xrpc/_health'))).toEqual({ status: 200, version: 'test' });
    });

    row('refuses the wrong verb with Allow', async () => {
      for (const [path, method, allow] of [
        ['echo', 'POST', 'GET, HEAD'],
        ['note', 'GET', 'POST'],
        ['note', 'PUT', 'POST'],
      ]) {
        const response = await send(path, { method });
        expect([response.status, response.headers.get('allow')]).toEqual([405, allow]);
        expect((await response.json()).error).toBe('InvalidRequest');
      }
    });

    row('serves HEAD and cancels a streamed body', async () => {
      const head = await send('echo', { method: 'HEAD' });
      expect([head.status, await head.text()]).toEqual([200, '']);
      expect(head.headers.get('content-type')).toMatch(/^application\/json/);

      const id = newId();
      expect((await send(`stream?id=${id}`, { method: 'HEAD' })).status).toBe(200);
      await pollEvents(id).toContain('cancelled');
    });

    row('gives HEAD the length of GET, or none', async () => {
      const { length } = await (await send('echo')).text();
      const head = await send('echo', { method: 'HEAD' });
      expect([null, String(length)]).toContain(head.headers.get('content-length'));
    });

    row('ignores a trailing slash and the case of the authority, but not of the name', async () => {
      expect((await send('/xrpc/COM.Example.echo')).status).toBe(200);
      expect((await send('/xrpc/com.example.echo/?limit=1')).status).toBe(200);
      expect((await send('/xrpc/com.example.Echo')).status).toBe(501);
    });

    const upgrade =
      'Host: localhost\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk';

    socketRow('serves an h2c upgrade as ordinary HTTP', async () => {
      expect(await rawReply(`GET /xrpc/com.example.echo?limit=7 HTTP/1.1\r\n${upgrade}`)).toMatch(
        /^HTTP\/1.1 200[^]*"limit":7/,
      );
    });

    socketRow('serves an h2c upgrade that has a body', async () => {
      const raw = await rawConnection(target.url);
      raw.socket.write(
        `POST /xrpc/com.example.note HTTP/1.1\r\n${upgrade}\r\nContent-Type: application/json\r\nContent-Length: 13\r\n\r\n{"text":`,
      );
      setTimeout(() => raw.socket.write('"hi"}'), 30);
      expect(await raw.until(/\}/)).toMatch(/^HTTP\/1.1 200[^]*\{"text":"hi"\}/);
    });

    socketRow('does not let the Host header choose the route', async () => {
      const attempts = [
        ['/', 'a/xrpc/com.example.echo?'],
        ['/com.example.echo', 'a/xrpc'],
        ['/x', 'a/xrpc/com.example.echo#'],
        ['/xrpc/com.example.echo', 'user@a'],
      ];
      for (const [path, host] of attempts) {
        const raw = await rawConnection(target.url);
        raw.socket.write(`GET ${path} HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
        expect(statusOf(await raw.until(/\r\n/)), host).toBe(400);
      }
    });

    socketRow('refuses a Host that no URL can hold', async () => {
      for (const host of ['a b', '[', 'a:99999999']) {
        const raw = await rawConnection(target.url);
        raw.socket.write(`GET /xrpc/com.example.context HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
        expect(statusOf(await raw.until(/\r\n/)), host).toBe(400);
      }
    });

    socketRow('refuses dot segments and backslashes', async () => {
      for (const path of [
        '/public/../xrpc/com.example.echo',
        '/xrpc/a/%2e%2E/com.example.echo',
        '/xrpc\\com.example.echo',
      ]) {
        expect(statusOf(await rawReply(`GET ${path} HTTP/1.1\r\nHost: localhost`)), path).toBe(400);
      }
    });

    socketRow('does not read a leading double slash as a host', async () => {
      expect(statusOf(await rawReply('GET //a/xrpc/com.example.echo HTTP/1.1\r\nHost: localhost'))).toBe(404);
    });

    socketRow(
      'answers a query from a client that shuts its side after sending, and knows its address',
      async () => {
        for (let round = 0; round < 20; round++) {
          const raw = await rawConnection(target.url);
          raw.socket.end('GET /xrpc/com.example.context HTTP/1.1\r\nHost: localhost\r\n\r\n');
          expect(await raw.until(/\}/)).toMatch(/^HTTP\/1.1 200[^]*127\.0\.0\.1/);
        }
      },
    );

    socketRow('answers pipelined queries in order', async () => {
      const raw = await rawConnection(target.url);
      const get = (limit) => `GET /xrpc/com.example.echo?limit=${limit} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
      raw.socket.write([1, 2, 3].map(get).join(''));
      expect((await raw.until(/"limit":3/)).match(/(?<="limit":)\d/g)).toEqual(['1', '2', '3']);
    });

    socketRow('refuses TRACE', async () => {
      const raw = await rawConnection(target.url);
      raw.socket.write('TRACE /xrpc/com.example.echo HTTP/1.1\r\nHost: localhost\r\n\r\n');
      expect(statusOf(await raw.until(/\r\n/))).toBe(405);
    });
  });

  describe('parameters', () => {
    row('keeps integers exactly, and refuses what only looks like one', async () => {
      for (const since of [1700000000000, Number.MAX_SAFE_INTEGER, -5, 0]) {
        expect((await params(`since=${since}`)).since).toBe(since);
      }
      for (const text of ['12abc', '1.5', '1.0', '1e3', '0x10', '9007199254740992', '%205', 'NaN']) {
        expect(await outcome(send(`echo?since=${text}`)), text).toEqual(refusal('since'));
      }
    });

    row('reads booleans in any case, and nothing else as one', async () => {
      expect((await params('flag=True')).flag).toBe(true);
      expect((await params('flag=FALSE')).flag).toBe(false);
      for (const text of ['1', 'yes', 'null']) {
        expect(await outcome(send(`echo?flag=${text}`))).toEqual(refusal('flag'));
      }
    });

    row('treats an empty value as absent', async () => {
      expect(await params('limit=&flag=&text=&dids=&since')).toEqual({ limit: 50 });
    });

    row('applies the constraints of the lexicon', async () => {
      expect(await outcome(send('echo?limit=101'))).toEqual(refusal('limit'));
      expect(await outcome(send('echo?dids=did:web:a.com&dids=nope'))).toEqual(refusal('dids.1'));
      expect((await params('sizes=2&sizes=1')).sizes).toEqual([2, 1]);
    });

    row('reads arrays in order, however they are spelled', async () => {
      const dids = Array.from({ length: 100 }, (_, index) => `did:web:h${99 - index}.example`);
      for (const key of [() => 'dids', () => 'dids[]', (index) => `dids%5B${index}%5D`]) {
        expect((await params(dids.map((did, index) => `${key(index)}=${did}`).join('&'))).dids).toEqual(dids);
      }
    });

    row('refuses a repeated scalar and ignores unknown names', async () => {
      expect(await outcome(send('echo?limit=1&limit=1'))).toEqual(refusal('limit'));
      expect(await params('other=1&other=2&__proto__=x&constructor=y&text[]=z')).toEqual({ limit: 50 });
    });

    row('decodes as URLSearchParams does', async () => {
      for (const query of [
        'text=a+b%2Bc',
        'text=%F0%9F%A6%8B',
        'text=100%',
        'text=%E9t%C3%A9',
        'te%78t=a=b?c',
      ]) {
        expect((await params(query)).text).toBe(new URLSearchParams(query).get('text'));
      }
    });
  });
}
