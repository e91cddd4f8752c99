import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

import { STREAM } from './workloads.mjs';

const HANDSHAKE = `GET /xrpc/${STREAM} HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n`;
const BINARY = 0x82;

/** Splits frames on a bare socket, because a WebSocket library would be slower than the server. */
async function subscribe(port, onFrame) {
  const socket = connect(port, '127.0.0.1');
  socket.write(HANDSHAKE);
  const [reply] = await once(socket, 'data');
  if (!String(reply).startsWith('HTTP/1.1 101')) throw new Error(`the upgrade failed: ${reply}`);

  let rest;
  return socket.on('data', (chunk) => {
    const bytes = rest?.length ? Buffer.concat([rest, chunk]) : chunk;
    let at = 0;
    while (at + 2 <= bytes.length) {
      const start = at + (bytes[at + 1] === 126 ? 4 : 2);
      if (start > bytes.length) break;
      const end = start + (bytes[at + 1] === 126 ? bytes.readUInt16BE(at + 2) : bytes[at + 1]);
      if (end > bytes.length) break;
      if (bytes[at] === BINARY) onFrame(bytes, start, end);
      at = end;
    }
    rest = bytes.subarray(at);
  });
}

/** Runs `use` with `count` subscribers connected. */
export async function withSubscribers({ port }, count, onFrame, use) {
  const sockets = [];
  try {
    while (sockets.length < count) sockets.push(await subscribe(port, onFrame));
    await sleep(100);
    return await use();
  } finally {
    for (const socket of sockets) socket.destroy();
  }
}
