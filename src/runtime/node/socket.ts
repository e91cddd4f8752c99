import type { Duplex } from 'node:stream';

import type { WebSocket } from 'ws';

import type { Frame } from '../../subscription/adapter.ts';
import { BufferedSocket } from '../../subscription/buffered-socket.ts';
import type { SocketTuning } from '../../subscription/socket-options.ts';

const FINAL_TEXT = 0x81;
const FINAL_BINARY = 0x82;

function byteLength(frame: Frame): number {
  return typeof frame === 'string' ? Buffer.byteLength(frame) : frame.length;
}

/** Lays frames end to end, each behind its header of RFC 6455, section 5.2. `ws.send` is several times slower. */
function pack(frames: readonly Frame[]): Buffer {
  let size = 0;
  for (const frame of frames) {
    const length = byteLength(frame);
    size += length + (length < 126 ? 2 : length < 65_536 ? 4 : 10);
  }

  const packed = Buffer.allocUnsafe(size);
  let at = 0;
  for (const frame of frames) {
    const length = byteLength(frame);
    packed[at++] = typeof frame === 'string' ? FINAL_TEXT : FINAL_BINARY;
    packed[at++] = length < 126 ? length : length < 65_536 ? 126 : 127;
    if (length >= 65_536) at = packed.writeBigUInt64BE(BigInt(length), at);
    else if (length >= 126) at = packed.writeUInt16BE(length, at);

    if (typeof frame === 'string') packed.write(frame, at);
    else packed.set(frame, at);
    at += length;
  }
  return packed;
}

/** `stream` is the connection under `ws`. */
export function openSocket(ws: WebSocket, stream: Duplex, tuning: SocketTuning): BufferedSocket {
  const isCompressed = ws.extensions !== '';
  const socket: BufferedSocket = new BufferedSocket(
    {
      write(frames) {
        if (ws.readyState !== ws.OPEN) socket.onClose();
        else if (isCompressed) for (const frame of frames) ws.send(frame, socket.onDrain);
        else stream.write(pack(frames), socket.onDrain);
      },
      buffered: () => ws.bufferedAmount,
      close: (code, reason) => ws.close(code, reason),
      terminate: () => ws.terminate(),
      ping: () => ws.ping(),
      defer: process.nextTick,
    },
    tuning,
  );

  ws.on('pong', socket.onPong).on('close', socket.onClose).on('error', socket.onClose);
  // A client that pings and never reads must not fill the buffer with pongs.
  ws.on('ping', (data) => ws.bufferedAmount <= tuning.highWaterMark + 65_536 && ws.pong(data));
  return socket;
}
