import type { OutgoingHttpHeaders } from 'node:http';

import { sendResponse } from '@remix-run/node-fetch-server';

import { discardBody, drain, whileDraining, withoutBody } from '../../http/index.ts';
import { JsonResponse, PlainHeaders, safeHeaderValue } from '../../runtime/index.ts';
import type { NodeCall } from './node-call.ts';

/** What is left of an upload. Node does not end it when the socket closes after the response. */
async function* restOfUpload({ incoming }: NodeCall): AsyncGenerator<Uint8Array> {
  const { socket } = incoming;
  const end = () => incoming.destroy();
  if (socket.destroyed) return;
  socket.once('close', end);
  try {
    yield* incoming.iterator({ destroyOnReturn: false });
  } finally {
    socket.off('close', end);
  }
}

async function drainOrHangUp(call: NodeCall): Promise<void> {
  if (!(await drain(restOfUpload(call)))) call.incoming.socket.destroy();
}

function isUploading(call: NodeCall): boolean {
  return !call.incoming.complete && call.hasBody && !call.awaitsContinue;
}

/** `Headers` takes control characters that Node refuses to send. */
const UNSENDABLE = /[^\t -~\x80-\xff]/;

function toOutgoing(headers: Headers): OutgoingHttpHeaders {
  const record: OutgoingHttpHeaders = {};
  for (const [name, given] of headers) {
    const value = UNSENDABLE.test(given) ? safeHeaderValue(given) : given;
    record[name] = name === 'set-cookie' ? [...(record['set-cookie'] ?? []), value] : value;
  }
  return record;
}

function sendWhole(call: NodeCall, { status, fields }: JsonResponse, content: string | Uint8Array): void {
  const { outgoing } = call;
  const length = Buffer.byteLength(content);
  const headers = fields instanceof PlainHeaders ? fields.record : toOutgoing(fields);
  headers['content-length'] = String(length);
  outgoing.writeHead(status, headers);

  // ASCII text is the same in both encodings, and Latin-1 is faster: Node only copies it.
  const encoding = length === content.length ? 'latin1' : 'utf8';
  call.abandonBody();
  if (isUploading(call)) {
    outgoing.write(content, encoding);
    void drainOrHangUp(call).then(() => outgoing.end());
  } else {
    outgoing.end(content, encoding);
  }
}

function withSendableHeaders(response: Response): Response {
  const pairs = [...response.headers];
  if (!pairs.some(([, value]) => UNSENDABLE.test(value))) return response;
  const headers = pairs.map(([name, value]): [string, string] => [name, safeHeaderValue(value)]);
  return new Response(response.body, { status: response.status, statusText: response.statusText, headers });
}

async function sendStream(call: NodeCall, response: Response): Promise<void> {
  if (call.disconnected) return discardBody(response);
  // The response's body may be made from the request's, and after the headers it is too late for `100 Continue`.
  if (response.ok) call.sendContinue();
  if (call.method === 'HEAD') response = withoutBody(response);
  else if (response.status >= 400 && isUploading(call)) {
    call.abandonBody();
    response = whileDraining(response, restOfUpload(call));
  }

  await sendResponse(call.outgoing, response);
  call.abandonBody();
  if (isUploading(call)) await drainOrHangUp(call);
}

/** Writes a response: in one write if `json()` made it, and with backpressure if it is a stream. */
export function send(call: NodeCall, response: Response): void | Promise<void> {
  const json = JsonResponse.of(response);
  const content = json?.unreadContent;
  return content === undefined
    ? sendStream(call, withSendableHeaders(response))
    : sendWhole(call, json!, content);
}
