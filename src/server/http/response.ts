import { platform } from '#platform';

import { toJsonValue } from '../../schema/index.ts';
import type { JsonInit } from '../runtime/index.ts';
import { safeHeaders } from './headers.ts';

declare const bodyType: unique symbol;

/** A `Response` whose type remembers what its JSON body holds. */
export type JSONResponse<TData> = Response & { readonly [bodyType]: TData };

/**
 * Makes a JSON response. Returned from a handler, `data` is checked against the lexicon's output when you
 * compile. Bytes and CID objects become `$bytes` and `$link`. Characters that a header cannot hold are percent-encoded.
 *
 * @example
 * return json({ message: 'hello' }, { headers: { 'cache-control': 'no-store' } });
 */
export function json<TData>(data: NoInfer<TData>, init?: ResponseInit): JSONResponse<TData> {
  if (init?.headers) {
    init = { status: init.status, statusText: init.statusText, headers: safeHeaders(init.headers) };
  }
  return platform.json(toJsonValue(data), init as JsonInit | undefined) as JSONResponse<TData>;
}

const HOP_BY_HOP = ['connection', 'keep-alive', 'transfer-encoding'];

/** Not only `instanceof`: where a host has replaced the global, `fetch` still gives the runtime's own. */
export function isResponse(value: unknown): value is Response {
  return value instanceof Response || Object(value)[Symbol.toStringTag] === 'Response';
}

/**
 * Checks that user code returned a `Response`, and gives one whose headers this call may edit. A value of `json()`, or
 * one with no body, can be returned for many requests, so it is copied. Responses from `fetch` and `Response.redirect`
 * have immutable headers, and those from `fetch` describe a connection and an encoding that are gone.
 */
export function adoptResponse(value: unknown, source: string): Response {
  if (!isResponse(value) || value.status === 0) {
    throw new TypeError(`${source} must return a Response, such as json(…)`);
  }
  if (value.bodyUsed) throw new TypeError(`${source} returned a Response whose body has been read`);
  const json = platform.copyJson(value);
  if (json) return json;

  const { status, url } = value;
  if (status === 101 || (url === '' && value.body !== null && (status < 301 || status > 308))) return value;

  const headers = new Headers(value.headers);
  if (url !== '') {
    for (const name of HOP_BY_HOP) headers.delete(name);
    const codings = headers.get('content-encoding')?.toLowerCase().split(',');
    if (codings?.every((coding) => platform.fetchDecodes.includes(coding.trim()))) {
      headers.delete('content-encoding');
      headers.delete('content-length');
    }
  }
  return new Response(status === 204 || status === 304 ? null : value.body, {
    status,
    statusText: value.statusText,
    headers,
  });
}

/** Stops the producer of a body that nobody will read. */
export function discardBody(response: Response): void {
  response.body?.cancel().catch(() => {});
}

export function withoutBody(response: Response): Response {
  const { status, statusText, headers } = response;
  discardBody(response);
  return new Response(null, { status, statusText, headers });
}
