import {
  editHeaders,
  type FetchMiddleware,
  type LightCall,
  lightMiddleware,
  type ReplyHeaders,
} from 'xrpc-router';

import { encoder as bundledEncoder } from '#encoder';
import { platform } from '#platform';

import { addToVary, hasDirective, splitList } from '../shared/header-list.ts';
import { checkWholeNumber, refuseUnknownOptions } from '../shared/options.ts';
import { type Bytes, peek, withBody } from '../shared/peek.ts';
import type { Encoder } from './encoder.ts';
import { workerdEncoder } from './encoders/workerd.ts';
import { type Choice, negotiate } from './negotiate.ts';

export interface CompressOptions {
  /** A body that is known to be shorter is sent as it is. Default: 1,024. */
  thresholdBytes?: number | undefined;
  /** The codings to offer. The first is used when a client likes both as much. Default: `['br', 'gzip']`. */
  encodings?: readonly ('br' | 'gzip')[] | undefined;
}

const CODINGS = ['br', 'gzip'] as const;
const COMPRESSIBLE = /^application\/(?:json|jsonl|x-ndjson|[^;\s]+\+json|vnd\.ipld\.car)\s*(?:;|$)/i;
const UNTOUCHED_STATUSES = [101, 204, 205, 206];
/** Headers that describe the exact bytes of the body, and so rule out compression. */
const EXACT_BYTES_HEADERS = ['content-encoding', 'content-range', 'content-digest', 'repr-digest'];
/** A body that ends within this is compressed in one piece, and gets a `Content-Length`. */
const PEEK_BYTES = 262_144;

function isCompressible(status: number, headers: ReplyHeaders): boolean {
  const type = headers.get('content-type');
  // A 304 seldom says what it stands for, and a needless `Vary` does less harm than a missing one.
  const fitsType = type === null ? status === 304 : COMPRESSIBLE.test(type);
  return (
    fitsType &&
    EXACT_BYTES_HEADERS.every((name) => headers.get(name) === null) &&
    !hasDirective(headers, 'no-transform')
  );
}

/** A strong ETag promises the same bytes. */
function weakenETag(headers: ReplyHeaders): void {
  const etag = headers.get('etag');
  if (etag !== null && !etag.startsWith('W/')) headers.set('etag', `W/${etag}`);
}

/** A cache applies a 304 only to the copy whose ETag it repeats, and a compressed copy has the weak one. */
function holdsCompressedCopy(call: LightCall, headers: ReplyHeaders): boolean {
  return splitList(call.header('if-none-match')).includes(`W/${headers.get('etag')}`);
}

function markEncoded(headers: ReplyHeaders, { coding }: Choice, body: unknown): void {
  headers.set('content-encoding', coding);
  if (body instanceof Uint8Array) headers.set('content-length', String(body.length));
  else headers.delete('content-length');
  // The handler's ranges count uncompressed bytes.
  headers.delete('accept-ranges');
  weakenETag(headers);
}

async function compressed(
  response: Response,
  choice: Choice,
  minBytes: number,
  encoder: Encoder,
): Promise<Response> {
  const json = encoder.encode && platform.openJson?.(response);
  if (json) {
    if (json.body.length < minBytes) return response;
    const encoded = (await encoder.encode!(json.body, choice.coding)) as Bytes;
    return editHeaders(json.withBody(encoded), (headers) => markEncoded(headers, choice, encoded));
  }

  if (Number(response.headers.get('content-length') ?? Infinity) < minBytes || response.body === null) {
    return response;
  }
  const peeked = await peek(response.body, Math.max(minBytes, PEEK_BYTES));
  const isShort = peeked.kind === 'whole' && peeked.body.length < minBytes;
  if (isShort || (peeked.kind === 'slow' && !encoder.flushes)) return withBody(response, peeked.body);

  const encoded = await encoder.encode?.(peeked.body, choice.coding);
  const headers = new Headers(response.headers);
  markEncoded(headers, choice, encoded);
  return new Response(encoded ?? peeked.body, {
    status: response.status,
    statusText: response.statusText,
    headers,
  });
}

/**
 * Compresses JSON and CAR responses for clients that accept it. Put it before middlewares that read bodies.
 *
 * @example
 * router.use(cors(), compress({ thresholdBytes: 2048 }));
 */
export function compress(options: CompressOptions = {}): FetchMiddleware {
  refuseUnknownOptions('compress', options, ['thresholdBytes', 'encodings']);
  const { thresholdBytes = 1024, encodings = CODINGS } = options;
  checkWholeNumber('compress: thresholdBytes', thresholdBytes);
  if (
    !Array.isArray(encodings) ||
    encodings.length === 0 ||
    encodings.some((name) => !CODINGS.includes(name))
  ) {
    throw new TypeError(
      `compress: encodings must list "br", "gzip" or both, but it is ${JSON.stringify(encodings)}`,
    );
  }

  // Asked of the runtime, because a framework may bundle a Worker under the export conditions of Node.
  const encoder = 'WebSocketPair' in globalThis ? workerdEncoder : bundledEncoder;
  const offered = encodings.filter((coding) => encoder.codings.includes(coding));

  return lightMiddleware(async (call, next) => {
    const original = await next();
    const { status } = original;
    if (UNTOUCHED_STATUSES.includes(status)) return original;

    let isCandidate = false;
    const response = editHeaders(original, (headers) => {
      isCandidate = isCompressible(status, headers);
      if (!isCandidate) return;
      addToVary(headers, ['Accept-Encoding']);
      if (status === 304 && holdsCompressedCopy(call, headers)) weakenETag(headers);
    });
    if (!isCandidate || status === 304) return response;

    const choice = negotiate(encoder.acceptEncoding?.(call) ?? call.header('accept-encoding'), offered);
    return choice ? compressed(response, choice, choice.isRequired ? 0 : thresholdBytes, encoder) : response;
  });
}

Object.assign(compress, { isFactory: true });
