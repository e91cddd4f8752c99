import { decode, decodeFirst } from '@atcute/cbor';

import { ServerError } from '../error.ts';
import type { Frame } from '../socket/client-socket.ts';

export type Message = Record<string, unknown> & { $type?: string };

/** In order of preference. JSON parses fastest, and a server that knows none of them sends v0. */
export const PROTOCOLS: readonly string[] = ['xrpc.v1.json', 'xrpc.v1.cbor', 'xrpc.v0.cbor'];

export function parseJsonFrame(frame: Frame): Message {
  return asMessage(JSON.parse(typeof frame === 'string' ? frame : new TextDecoder().decode(frame)));
}

function asMessage(value: unknown): Message {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw new TypeError('it is not an object');
  }
  return value as Message;
}

function openEnvelope(envelope: Message): Message | undefined {
  if (envelope.$type === 'error') throw new ServerError(envelope);
  return envelope.$type === 'message' ? asMessage(envelope.payload) : undefined;
}

/**
 * The message in a frame of any subprotocol, with its full `$type`, or nothing for a kind of frame that is not known.
 * The frame's own shape tells which, since with none agreed a server uses its lexicon's default.
 */
export function decodeFrame(frame: Frame, nsid: string): Message | undefined {
  if (typeof frame === 'string') return openEnvelope(parseJsonFrame(frame));
  const [first, rest] = decodeFirst(frame);
  const header = asMessage(first);
  if (rest.length === 0) return openEnvelope(header);

  const { op, t } = header;
  if (op === -1) throw new ServerError(decode(rest));
  if (op !== 1) return undefined;
  const body = asMessage(decode(rest));
  if (typeof t === 'string') body.$type = t.startsWith('#') ? nsid + t : t;
  return body;
}

/** In milliseconds since the epoch. */
export function timeOf(datetime: unknown): number | undefined {
  return (typeof datetime === 'string' && Date.parse(datetime)) || undefined;
}

export function isOutdatedCursorNotice({ $type, name }: Message): boolean {
  return name === 'OutdatedCursor' && !!$type?.endsWith('#info');
}

/** Stands in for a record that was left out of its event. A real record is never a string. */
export const TOO_LARGE = 'its record is larger than messageBytes';

/** Both Jetstreams and Tap put a record this deep in a message, and no other object or array. */
const RECORD_DEPTH = 3;

/** A JSON message with `TOO_LARGE` in place of its record, which could take gigabytes of memory once parsed. */
export function withoutRecord(message: string | Uint8Array): string {
  const text = typeof message === 'string' ? message : new TextDecoder().decode(message);
  let [kept, keptFrom, depth, isInString] = ['', 0, 0, false];
  for (let index = 0; index < text.length; index++) {
    const char = text[index];
    if (isInString) {
      if (char === '\\') index++;
      else isInString = char !== '"';
    } else if (char === '"') {
      isInString = true;
    } else if (char === '{' || char === '[') {
      if (++depth === RECORD_DEPTH) kept += `${text.slice(keptFrom, index)}"${TOO_LARGE}"`;
    } else if ((char === '}' || char === ']') && depth-- === RECORD_DEPTH) {
      keptFrom = index + 1;
    }
  }
  return kept + text.slice(keptFrom);
}
