import { type Chunks, chunksOf, streamOf } from '../../../base/index.ts';
import { nativeResponses, type Platform } from '../platform.ts';

const TEXT: unique symbol = Symbol('text');

type WithText = Response & { [TEXT]?: string };

function withText(text: string, init: ResponseInit): Response {
  return Object.assign(new Response(text, init), { [TEXT]: text });
}

/** A Worker cannot use one request's body in another, even as a clone. So a value of `json()` keeps its text. */
const jsonText: Pick<Platform, 'json' | 'copyJson'> = {
  json(data, { headers = new Headers(), ...init } = {}) {
    if (!headers.has('content-type')) headers.set('content-type', 'application/json');
    const text = JSON.stringify(data);
    return text ? withText(text, { ...init, headers }) : Response.json(data);
  },
  copyJson: (response: WithText) => (response[TEXT] ? withText(response[TEXT], response) : undefined),
};

/** `DecompressionStream` inflates each chunk whole, by up to a thousand times. */
const SLICE_BYTES = 4096;

async function* decompress(coding: string, chunks: Chunks): AsyncGenerator<Uint8Array> {
  // An error comes out of a native stream as a copy, with its class lost.
  let sourceError: unknown;
  async function* slices() {
    try {
      for await (const chunk of chunks) {
        for (let at = 0; at < chunk.length; at += SLICE_BYTES) yield chunk.subarray(at, at + SLICE_BYTES);
      }
    } catch (error) {
      throw (sourceError = error);
    }
  }

  try {
    const decoder = new DecompressionStream(coding as 'gzip') as TransformStream<Uint8Array, Uint8Array>;
    yield* chunksOf(streamOf(slices()).pipeThrough(decoder));
  } catch (error) {
    throw sourceError ?? error;
  }
}

declare const FixedLengthStream:
  | (new (length: number) => TransformStream<Uint8Array, Uint8Array>)
  | undefined;

function remoteAddress(request: Request): string | undefined {
  const { cf } = request as { cf?: { clientIp?: string } };
  // Without `cf` this is not Cloudflare, and the header would be the client's own claim.
  if (cf === undefined) return undefined;
  // A workerd of one's own gives `address:port` in `cf`, and passes the header through unchecked.
  if (cf.clientIp !== undefined) return cf.clientIp.replace(/^\[|\]?:\d+$/g, '');
  return request.headers.get('cf-connecting-ip') ?? undefined;
}

/** Cloudflare Workers, and any other runtime that has only Web APIs. */
export const platform: Platform = {
  ...nativeResponses,
  ...jsonText,
  nativeRequest: (request, body) => (body ? new Request(request, { method: request.method, body }) : request),
  // Nothing tells a Worker's bindings from any other object.
  findServer: (argument) => argument,
  peer: (request) => ({ remoteAddr: remoteAddress(request) }),
  // R2 refuses a stream of unknown length.
  withLength: (stream, length) =>
    typeof FixedLengthStream === 'function' ? stream.pipeThrough(new FixedLengthStream(length)) : stream,
  // No Brotli: it expands by up to a million times, so no slice is small enough to keep within a Worker's memory.
  codings: ['gzip', 'deflate'],
  decompress,
  fetchDecodes: ['gzip', 'br'],
};
