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

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0]!;
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** All the bytes, or `undefined` as soon as there are more than `maxBytes`. */
export async function collect(chunks: Chunks, maxBytes: number): Promise<Uint8Array | undefined> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    if ((size += chunk.length) > maxBytes) return undefined;
    parts.push(chunk);
  }
  return concat(parts);
}
