import { startTimeout } from '../../src/base/index.ts';

export type Bytes = Uint8Array<ArrayBuffer>;

/** What `peek` found. In every case, `body` is the whole body from its first byte. */
export type Peeked =
  | { readonly kind: 'whole'; readonly body: Bytes }
  | { readonly kind: 'large' | 'slow'; readonly body: ReadableStream<Uint8Array> };

type Reader = ReadableStreamDefaultReader<Uint8Array>;
type Read = ReturnType<Reader['read']>;

/** The longest that a response's headers are held back. */
const WAIT_MS = 50;
/** A chunk costs memory however short it is, and endless empty ones would keep the timer from firing. */
const MAX_CHUNKS = 4096;

function join(chunks: readonly Uint8Array[], size: number): Bytes {
  if (chunks.length === 1 && chunks[0]!.buffer instanceof ArrayBuffer) return chunks[0] as Bytes;
  const bytes = new Uint8Array(size);
  let at = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, at);
    at += chunk.length;
  }
  return bytes;
}

/** The chunks that were taken, then the read that was under way, then the rest as the consumer asks for it. */
function resume(taken: Uint8Array[], pending: Read | undefined, reader: Reader): ReadableStream<Uint8Array> {
  return new ReadableStream(
    {
      async pull(controller) {
        if (taken.length > 0) return controller.enqueue(taken.shift()!);
        const { done, value } = await (pending ?? reader.read());
        pending = undefined;
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: (reason) => reader.cancel(reason),
    },
    { highWaterMark: 0 },
  );
}

/**
 * Reads a body until it ends, passes `maxBytes` or takes too long. A `Response` does not tell whether its body
 * is in memory or how long it is, so this is the only way to learn either.
 */
export async function peek(stream: ReadableStream<Uint8Array>, maxBytes: number): Promise<Peeked> {
  const reader = stream.getReader();
  const taken: Uint8Array[] = [];
  let cancelTimeout!: () => void;
  const timeout = new Promise<undefined>((resolve) => {
    cancelTimeout = startTimeout(WAIT_MS, () => resolve(undefined));
  });

  try {
    for (let size = 0; size <= maxBytes && taken.length < MAX_CHUNKS;) {
      const pending = reader.read();
      const result = await Promise.race([pending, timeout]).catch(() => undefined);
      if (result?.done) return { kind: 'whole', body: join(taken, size) };
      // A failure, or a chunk that is not bytes, is passed on for the server to treat as it always does.
      if (!(result?.value instanceof Uint8Array)) {
        return { kind: 'slow', body: resume(taken, pending, reader) };
      }
      taken.push(result.value);
      size += result.value.length;
    }
    return { kind: 'large', body: resume(taken, undefined, reader) };
  } finally {
    cancelTimeout();
  }
}

/** The response again, after `peek` has used up its body. */
export function withBody(response: Response, body: Peeked['body']): Response {
  // Only a `Response` given as the second argument carries over the `encodeBody` of Workers.
  const copy = new Response(body, response);
  // Node would send it in chunks otherwise. On Workers, a body with a coding may be yet to be compressed.
  if (body instanceof Uint8Array && !copy.headers.has('content-encoding')) {
    copy.headers.set('content-length', String(body.length));
  }
  return copy;
}
