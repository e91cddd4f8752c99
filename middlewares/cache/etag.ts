import { platform } from '#platform';

import { discardBody } from '../../src/server/internal.ts';
import { hasDirective, splitList } from '../shared/header-list.ts';
import { type Bytes, peek, withBody } from '../shared/peek.ts';

const DIGEST_BYTES = 16;
const BODY_HEADERS = [
  'content-type',
  'content-length',
  'content-encoding',
  'content-range',
  'content-digest',
];

/** Weak, so that it stays true when a runtime or a proxy compresses the body. */
async function etagOf(body: Bytes): Promise<string> {
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', body), 0, DIGEST_BYTES);
  return `W/"${Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('')}"`;
}

/** Adds an ETag to a response that has none, if its whole body is at hand and no longer than `maxBytes`. */
export async function withETag(response: Response, maxBytes: number): Promise<Response> {
  const { status, headers } = response;
  if (status !== 200 || maxBytes === 0 || headers.has('etag') || hasDirective(headers, 'no-store')) {
    return response;
  }

  const json = platform.openJson?.(response);
  if (json) {
    if (json.body.length > maxBytes) return response;
    // A copy, since a middleware may have kept the response for other clients.
    const copy = json.withBody(json.body);
    copy.headers.set('content-length', String(json.body.length));
    copy.headers.set('etag', await etagOf(json.body));
    return copy;
  }

  if (Number(headers.get('content-length')) > maxBytes || response.body === null) return response;
  const peeked = await peek(response.body, maxBytes);
  const copy = withBody(response, peeked.body);
  if (peeked.kind === 'whole') copy.headers.set('etag', await etagOf(peeked.body));
  return copy;
}

/** Whether `If-None-Match` names this ETag, by the weak comparison of RFC 9110. */
export function matchesETag(ifNoneMatch: string, etag: string | null): boolean {
  const opaque = (tag: string) => tag.replace(/^W\//, '');
  if (ifNoneMatch === '*') return true;
  return etag !== null && splitList(ifNoneMatch).some((tag) => opaque(tag) === opaque(etag));
}

/** Keeps every header that is not about the body: a browser checks CORS on a 304 too. */
export function notModified(response: Response): Response {
  discardBody(response);
  const headers = new Headers(response.headers);
  for (const name of BODY_HEADERS) headers.delete(name);
  return new Response(null, { status: 304, headers });
}
