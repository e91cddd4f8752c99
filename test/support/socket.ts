import { once } from 'node:events';

import { decode, decodeFirst } from '@atcute/cbor';
import { onTestFinished } from 'vitest';
import { WebSocket } from 'ws';

/** A frame as plain JSON data: one object, or for v0 a header and a body. */
function decodeFrame(frame) {
  if (typeof frame === 'string') return JSON.parse(frame);
  const [first, rest] = decodeFirst(frame);
  return JSON.parse(JSON.stringify(rest.length > 0 ? [first, decode(rest)] : first));
}

/** Opens a subscription that closes with the test. Rejects with `{ status, headers, error }` if it is refused. */
export async function openSocket(base, path, { protocols = [], ...options } = {}) {
  const url = `${base.replace('http', 'ws')}${path.startsWith('/') ? path : `/xrpc/com.example.${path}`}`;
  const ws = new WebSocket(url, protocols, options);
  onTestFinished(() => ws.terminate());

  const frames = [];
  ws.on('message', (data, isBinary) => frames.push(isBinary ? data : String(data)));
  const closed = new Promise((resolve) =>
    ws.on('close', (code, reason) => resolve({ code, reason: String(reason) })),
  );
  await new Promise((resolve, reject) => {
    ws.on('open', resolve).on('error', reject);
    ws.on('unexpected-response', async (_request, response) => {
      reject({
        status: response.statusCode,
        headers: response.headers,
        ...JSON.parse(Buffer.concat(await response.toArray())),
      });
    });
  });

  return {
    ws,
    frames,
    closed,
    /** Waits until there are `count` frames. */
    async take(count) {
      while (frames.length < count) await once(ws, 'message');
      return frames.map(decodeFrame);
    },
    /** Waits for the close. */
    all: async () => ({ ...(await closed), frames: frames.map(decodeFrame) }),
  };
}

export function handshake(path, headers = {}) {
  const all = {
    Host: 'localhost',
    Connection: 'Upgrade',
    Upgrade: 'websocket',
    'Sec-WebSocket-Version': 13,
    'Sec-WebSocket-Key': 'AAAAAAAAAAAAAAAAAAAAAA==',
    ...headers,
  };
  return `GET /xrpc/com.example.${path} HTTP/1.1\r\n${Object.entries(all)
    .map((pair) => `${pair.join(': ')}\r\n`)
    .join('')}\r\n`;
}
