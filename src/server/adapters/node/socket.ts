import type { Duplex } from 'node:stream';

import type { WebSocket } from 'ws';

import type { Frame } from '../../pipeline/index.ts';
import { BufferedSocket, type RawSocket, type SocketTuning } from '../../subscription/index.ts';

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

/** A socket of `ws`, for `BufferedSocket`. It is a class, so that all sockets share its functions. */
class NodeRawSocket implements RawSocket {
  readonly socket: BufferedSocket;
  readonly #ws: WebSocket;
  readonly #stream: Duplex;
  readonly #isCompressed: boolean;

  constructor(ws: WebSocket, stream: Duplex, tuning: SocketTuning) {
    this.#ws = ws;
    this.#stream = stream;
    this.#isCompressed = ws.extensions !== '';
    this.socket = new BufferedSocket(this, tuning);
  }

  write(frames: readonly Frame[]): void {
    const ws = this.#ws;
    if (ws.readyState !== ws.OPEN) this.socket.onClose();
    else if (this.#isCompressed) for (const frame of frames) ws.send(frame, this.socket.onDrain);
    else this.#stream.write(pack(frames), this.socket.onDrain);
  }

  buffered(): number {
    return this.#ws.bufferedAmount;
  }

  close(code: number, reason: string): void {
    this.#ws.close(code, reason);
  }

  terminate(): void {
    this.#ws.terminate();
  }

  ping(): void {
    this.#ws.ping();
  }

  defer(task: () => void): void {
    process.nextTick(task);
  }
}

/** `stream` is the connection under `ws`. */
export function openSocket(ws: WebSocket, stream: Duplex, tuning: SocketTuning): BufferedSocket {
  const { socket } = new NodeRawSocket(ws, stream, tuning);
  ws.on('pong', socket.onPong).on('close', socket.onClose).on('error', socket.onClose);
  // A client that pings and never reads must not fill the buffer with pongs.
  ws.on('ping', (data) => ws.bufferedAmount <= tuning.highWaterMark + 65_536 && ws.pong(data));
  return socket;
}
