import {
  belongs,
  checkOptionNames,
  invalidOption,
  pickOptions,
  type Places,
  readNumbers,
} from '../../base/index.ts';
import { MISPLACED_OPTIONS, type WebSocketConnection } from '../pipeline/index.ts';

export interface WebSocketOptions {
  /** The stream pauses when more bytes than this are waiting to be sent. Default: 250,000. */
  highWaterMark?: number | undefined;
  /** It resumes at this many or fewer. Default: 50,000, or `highWaterMark` if that is lower. */
  lowWaterMark?: number | undefined;
  /** A pause that lasts this long ends the stream with `ConsumerTooSlow`. Default: 60. */
  stallSeconds?: number | undefined;
  /** How often to ping. A peer that does not answer is dropped. 0 turns pings off. Default: 30. */
  pingSeconds?: number | undefined;
  /** A larger message from the client closes its socket. Smaller ones are ignored. Default: 16,384. */
  clientFrameBytes?: number | undefined;
  /** Offers permessage-deflate, which costs memory and time for each socket. Default: `false`. */
  perMessageDeflate?: boolean | undefined;
}

export const CLIENT_FRAME_BYTES = 16_384;

const SOCKET_OPTIONS = [
  'highWaterMark',
  'lowWaterMark',
  'stallSeconds',
  'pingSeconds',
  'clientFrameBytes',
  'perMessageDeflate',
] as const;

/**
 * For a WebSocket factory. Each runtime's takes every name, so that one object can tune them all. Returns the options
 * that tune sockets, for `builtFrom`.
 */
export function checkSocketOptionNames(
  owner: string,
  options: WebSocketOptions = {},
): Record<string, unknown> {
  const guards = pickOptions(MISPLACED_OPTIONS, ['auth', 'rateLimit', 'middlewares']) as Places;
  checkOptionNames(owner, options, SOCKET_OPTIONS, guards, { warnOf: MISPLACED_OPTIONS });
  return pickOptions(options, SOCKET_OPTIONS);
}

/** For the router and `addSubscription`, where users also try to tune sockets. */
export function misplacedWithSockets(): Places {
  return {
    ...MISPLACED_OPTIONS,
    ...belongs("in the adapter that the router's websocket option takes", ...SOCKET_OPTIONS),
  };
}

export type SocketTuning = { readonly [Key in keyof WebSocketOptions]-?: NonNullable<WebSocketOptions[Key]> };

export function socketTuning(options: WebSocketOptions = {}): SocketTuning {
  const lowWaterMark = Math.min(50_000, options.highWaterMark ?? Infinity);
  const defaults = {
    highWaterMark: 250_000,
    lowWaterMark,
    stallSeconds: 60,
    pingSeconds: 30,
    clientFrameBytes: CLIENT_FRAME_BYTES,
  };
  const bounds = readNumbers(defaults, options);
  if (bounds.lowWaterMark > bounds.highWaterMark) {
    throw invalidOption('lowWaterMark', 'at most highWaterMark', bounds.lowWaterMark, RangeError);
  }
  return { ...bounds, perMessageDeflate: options.perMessageDeflate ?? false };
}

/** Caps what a client sends, for runtimes that take no limit and so let us see a message only once it is whole. */
export function closeOnLargeMessage(ws: WebSocket, socket: WebSocketConnection, maxBytes: number): void {
  ws.binaryType = 'arraybuffer';
  ws.addEventListener('message', ({ data }: MessageEvent<string | ArrayBuffer>) => {
    if ((typeof data === 'string' ? data.length : data.byteLength) > maxBytes) socket.close(1009);
  });
}
