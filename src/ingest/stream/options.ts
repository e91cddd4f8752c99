import { readNumbers } from '../../base/index.ts';
import type { HeadersInput } from '../../server/internal.ts';

export interface SocketOptions {
  /** Sent with each handshake. A function is called for each, so it can give a fresh token. */
  headers?: HeadersInput | (() => HeadersInput | Promise<HeadersInput>) | undefined;
  /**
   * Reconnects after this long without a message. While the stream stays quiet the wait doubles, up to 16
   * minutes. Default: 60.
   */
  stallSeconds?: number | undefined;
  /** How much may wait for the handlers before reading stops. Default: 4 MiB. */
  bufferBytes?: number | undefined;
  /** The largest message. A source skips the record in a larger one, and `follow` stays before it. Default: 32 MiB. */
  messageBytes?: number | undefined;
}

export const MESSAGE_BYTES: number = 32 * 1024 * 1024;
/** The largest message that is read to skip its record. A relay's largest frame, of 5 MB, is at most 70 MB as JSON. */
export const MAX_FRAME_BYTES: number = 128 * 1024 * 1024;

export type SocketSettings = Pick<SocketOptions, 'headers'> &
  Readonly<Record<'stallSeconds' | 'bufferBytes' | 'messageBytes', number>>;

export function socketSettingsOf(options: SocketOptions): SocketSettings {
  const defaults = { stallSeconds: 60, bufferBytes: 4 * 1024 * 1024, messageBytes: MESSAGE_BYTES };
  const bounds = readNumbers(defaults, options);
  for (const name of ['stallSeconds', 'messageBytes'] as const) {
    if (bounds[name] === 0) throw new RangeError(`${name} must be above 0, or Infinity for no limit`);
  }
  // Copied now, so that a header that is not valid throws here and not at each handshake.
  const { headers } = options;
  return { ...bounds, headers: typeof headers === 'function' ? headers : new Headers(headers) };
}
