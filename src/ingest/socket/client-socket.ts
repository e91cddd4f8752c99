import { readSmallBody } from '../../identity/index.ts';
import { ServerError } from '../error.ts';

export type Frame = string | Uint8Array;

export interface Handshake {
  readonly url: URL;
  readonly protocols: readonly string[];
  readonly headers: Record<string, string>;
  readonly messageBytes: number;
  /** A `lookup` of node:net, to pin the address. Only Node and Deno can use it. */
  readonly lookup?: ((...args: never[]) => void) | undefined;
}

/** Nothing is called before `dial` has returned. After `onEnd` or `close`, calls are ignored. */
export interface SocketListener {
  onOpen(): void;
  onFrame(frame: Frame): void;
  onPong?(): void;
  /** With no error if the server closed normally. */
  onEnd(error?: Error): void;
}

/** A client's WebSocket. `#dial` gives the one that suits the runtime. */
export interface ClientSocket {
  send(text: string): void;
  close(): void;
  /** Only where the runtime can send one. */
  ping?(): void;
  /** Only where the runtime counts them. */
  bytesRead?(): number | undefined;
  /** Only where the runtime can stop reading. */
  readonly flow?: { pause(): void; resume(): void };
}

/** How long a server has to answer a close, after which its socket must not keep the process alive. */
export const CLOSE_MS = 1000;
export const REFUSAL_BYTES: number = 16 * 1024;

export function closeError(code: number, reason: string): Error | undefined {
  // 1005 stands for a close frame with no code.
  if (code === 1000 || code === 1005) return undefined;
  return new Error(
    code === 1006 ? 'the connection broke' : `the server closed with ${code} ${reason}`.trim(),
  );
}

export function tooLargeError(): Error {
  return new Error('a message is larger than messageBytes');
}

export function parseRefusal(status: number, body: string): ServerError {
  try {
    return new ServerError(JSON.parse(body), status);
  } catch {
    return new ServerError({}, status);
  }
}

export async function readRefusal({ status, body }: Response): Promise<ServerError> {
  return parseRefusal(status, await readSmallBody(new Response(body), REFUSAL_BYTES).catch(() => ''));
}

export function httpUrlOf(url: URL): string {
  return url.href.replace(/^ws/, 'http');
}

/** For a standard WebSocket, which takes no limit and so shows a message only once it is whole. */
export function listenTo(ws: WebSocket, { messageBytes }: Handshake, listener: SocketListener): void {
  ws.binaryType = 'arraybuffer';
  ws.addEventListener('message', ({ data }: MessageEvent<string | ArrayBuffer>) => {
    const frame = typeof data === 'string' ? data : new Uint8Array(data);
    if (frame.length > messageBytes) listener.onEnd(tooLargeError());
    else listener.onFrame(frame);
  });
}
