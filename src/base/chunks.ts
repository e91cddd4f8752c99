/** A body on its way. Nothing is read until the consumer asks, and stopping early cancels the source. */
export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** With `keepRest`, stopping early leaves the rest of the stream for another reader. */
export function chunksOf(stream: ReadableStream<Uint8Array> | null, keepRest = false): Chunks {
  if (stream === null) return [];
  const reader = stream.getReader();
  const iterator: AsyncIterator<Uint8Array> = {
    next: () => reader.read() as Promise<IteratorResult<Uint8Array>>,
    async return() {
      // Not awaited: cancelling one branch of a cloned body settles only once the other is cancelled too.
      if (keepRest) reader.releaseLock();
      else reader.cancel().catch(() => {});
      return { done: true, value: undefined };
    },
  };
  return { [Symbol.asyncIterator]: () => iterator };
}

export function streamOf(chunks: Chunks, onCancel?: () => void): ReadableStream<Uint8Array> {
  const iterator =
    Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]();
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await iterator.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel() {
        onCancel?.();
        Promise.resolve(iterator.return?.()).catch(() => {});
      },
    },
    { highWaterMark: 0 },
  );
}

/** Joins chunks as they come. Keeping them for later would let a million one-byte chunks cost gigabytes. */
export class ByteCollector {
  #buffer: Uint8Array | undefined;
  size = 0;

  add(chunk: Uint8Array): void {
    const size = this.size + chunk.length;
    if (this.#buffer === undefined) {
      this.#buffer = chunk;
    } else {
      if (size > this.#buffer.length) {
        const grown = new Uint8Array(Math.max(size, this.size * 2));
        grown.set(this.bytes());
        this.#buffer = grown;
      }
      this.#buffer.set(chunk, this.size);
    }
    this.size = size;
  }

  bytes(): Uint8Array {
    const buffer = this.#buffer ?? new Uint8Array();
    return buffer.length === this.size ? buffer : buffer.subarray(0, this.size);
  }
}

/** All the bytes, or `undefined` as soon as there are more than `maxBytes`. */
export async function collect(chunks: Chunks, maxBytes: number): Promise<Uint8Array | undefined> {
  const body = new ByteCollector();
  for await (const chunk of chunks) {
    if (body.size + chunk.length > maxBytes) return undefined;
    body.add(chunk);
  }
  return body.bytes();
}
