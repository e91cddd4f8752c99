import { decodeFirst } from '@atcute/cbor';

import { dial } from '#dial';

import { messageOf } from '../../base/index.ts';
import { decodeFrame, type Frame, ServerError } from '../../ingest/internal.ts';
import type { Label } from '../../labeler/index.ts';
import { LABELS, type LabelsMessage, subscribeLabels } from '../../labeler/internal.ts';
import { TimeoutError, withinSeconds, xrpcUrl } from '../request.ts';
import { type Client, REQUEST_SECONDS } from './client.ts';
import { validated } from './diagnose.ts';
import { Problem, quote, shorten } from './report.ts';

export interface StreamResult {
  messages: { seq: number; labels: Label[] }[];
  /** `quiet`: the server had no more. `enough`: a bound was reached. An error is the server's. */
  ending: 'quiet' | 'enough' | 'closed' | Error;
}

interface ReadOptions {
  cursor: number;
  maxLabels: number;
  /** How long the first message may take. */
  waitMs: number;
}

const QUIET_MS = 700;
const MAX_BYTES = 4 * 1024 * 1024;
const FRAME_FIX = 'Send binary frames of two CBOR objects: { op: 1, t: "#labels" }, then { seq, labels }.';

function readFrame(frame: Frame): StreamResult['messages'][number] | undefined {
  let message;
  try {
    // No subprotocol is offered, so a frame must be a CBOR header and a CBOR body.
    if (typeof frame === 'string') throw new Error('it is text');
    const [header, body] = decodeFirst(frame);
    if (body.length === 0 || !(header.op === -1 || typeof header.t === 'string')) {
      throw new Error('it has no header');
    }
    message = decodeFrame(frame, subscribeLabels.nsid);
  } catch (error) {
    if (error instanceof ServerError) throw error;
    throw new Problem(`A frame cannot be read: ${shorten(messageOf(error))}.`, FRAME_FIX);
  }
  if (message === undefined || message.$type?.endsWith('#info')) return undefined;
  if (message.$type !== LABELS) throw new Problem(`A frame has the type ${quote(message.$type)}.`, FRAME_FIX);
  const fix =
    'Leave out fields that have no value, and send neg as a boolean, sig as bytes and cts as a datetime.';
  return validated<LabelsMessage & { seq: number; labels: Label[] }>(
    subscribeLabels.message!,
    message,
    'A message',
    fix,
  );
}

function refusal({ status = 0 }: ServerError): Problem {
  const message = `subscribeLabels answered ${status}, and opened no WebSocket. Bluesky gets labels only from there.`;
  if (status >= 300 && status < 400) {
    return new Problem(message, 'Serve it at the endpoint, with no redirect.');
  }
  if (status === 401 || status === 403) {
    return new Problem(message, 'Let anyone connect, with no login and no bot protection.');
  }
  return new Problem(
    message,
    'Serve the method, and have the reverse proxy pass WebSockets on. In nginx: `proxy_http_version 1.1; ' +
      'proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $http_connection;`',
  );
}

/** Reads from a cursor until the stream is quiet. Throws a `Problem` if the socket does not open, or a frame is wrong. */
export async function readStream(
  client: Client,
  origin: string,
  options: ReadOptions,
): Promise<StreamResult> {
  const url = xrpcUrl(origin, subscribeLabels.nsid, { cursor: options.cursor });
  const address = await client.socketAddress(url);

  const messages: StreamResult['messages'] = [];
  let [isOpen, hasEnded, bytes, labels] = [false, false, 0, 0];
  const read = (signal: AbortSignal) =>
    new Promise<StreamResult['ending']>((resolve) => {
      let quiet: ReturnType<typeof setTimeout> | undefined;
      function end(why: StreamResult['ending']): void {
        if (hasEnded) return;
        hasEnded = true;
        clearTimeout(quiet);
        socket.close();
        resolve(why);
      }
      function waitForMore(): void {
        clearTimeout(quiet);
        quiet = setTimeout(end, messages.length > 0 ? QUIET_MS : options.waitMs, 'quiet');
      }
      function onFrame(frame: Frame): void {
        if (hasEnded) return;
        try {
          const message = readFrame(frame);
          if (message) {
            messages.push({ seq: message.seq, labels: message.labels.slice(0, options.maxLabels) });
          }
          labels += message ? message.labels.length || 1 : 0;
          bytes += frame.length;
          if (labels >= options.maxLabels || bytes >= MAX_BYTES) end('enough');
          else waitForMore();
        } catch (error) {
          end(error as Error);
        }
      }
      function onOpen(): void {
        isOpen = true;
        if (!hasEnded) waitForMore();
      }
      const socket = dial(
        { ...address, protocols: [], headers: { 'user-agent': 'xrpc-router' }, messageBytes: MAX_BYTES },
        { onOpen, onFrame, onEnd: (error) => end(error ?? 'closed') },
      );
      signal.addEventListener('abort', () => end('enough'));
    });

  const ending = await withinSeconds(REQUEST_SECONDS, read, client.deadline).catch((error: unknown) => {
    if (!(error instanceof TimeoutError)) throw error;
    return isOpen ? 'enough' : error;
  });
  if (ending instanceof Problem) throw ending;
  if (!isOpen) throw ending instanceof ServerError ? refusal(ending) : client.problemOf(ending, url);
  return { messages, ending };
}
