import { promisify } from 'node:util';
import zlib from 'node:zlib';

import type { Bytes } from '../../shared/peek.ts';
import type { Coding, Encoder } from '../encoder.ts';

const { constants } = zlib;

/** Brotli's defaults are for files that are compressed once: slow, and with a window of 4 MiB for each stream. */
const BROTLI = { params: { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 18 } };
/** Longer blocks are quicker to write, for 128 KiB more. A stream does without, since it would hold that until it ends. */
const GZIP_AT_ONCE = { memLevel: 9 };
/** Up to this size, the trip to the thread pool costs about as much as the work. */
const SYNC_BYTES = 16_384;
/** On one core the pool frees nothing and adds half to the cost, so it is only for work that would hold others up. */
const SYNC_BYTES_ON_ONE_CORE = 131_072;
/** Flushing after every chunk would cost a CAR of small blocks much of its compression. */
const FLUSH_MS = 10;
/** Small chunks are joined, since each write is a trip to the thread pool. */
const BATCH_BYTES = 32_768;
const BATCH_CHUNKS = 1024;

let cores: number | undefined;

function syncLimit(): number {
  // Not imported, because this file may be bundled into a Worker that has no node:os.
  cores ??= globalThis.process?.getBuiltinModule?.('node:os').availableParallelism();
  return cores === 1 ? SYNC_BYTES_ON_ONE_CORE : SYNC_BYTES;
}

function compressBytes(bytes: Bytes, coding: Coding): Bytes | Promise<Bytes> {
  if (bytes.length <= syncLimit()) {
    return (
      coding === 'br' ? zlib.brotliCompressSync(bytes, BROTLI) : zlib.gzipSync(bytes, GZIP_AT_ONCE)
    ) as Bytes;
  }
  const compressing =
    coding === 'br'
      ? promisify(zlib.brotliCompress)(bytes, BROTLI)
      : promisify(zlib.gzip)(bytes, GZIP_AT_ONCE);
  return compressing as Promise<Bytes>;
}

/** Never rejects: a failure comes out of `compressor`. */
async function feed(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  compressor: zlib.Gzip | zlib.BrotliCompress,
  flushKind: number,
): Promise<void> {
  let batch: Uint8Array[] = [];
  let batchBytes = 0;
  let written: Promise<unknown> | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;

  const write = () => {
    const bytes = batch.length === 1 ? batch[0]! : Buffer.concat(batch);
    [batch, batchBytes] = [[], 0];
    written = new Promise((resolve) => compressor.write(bytes, resolve));
  };
  const flush = () => {
    timer = undefined;
    if (compressor.destroyed) return;
    if (batch.length > 0) write();
    compressor.flush(flushKind);
  };

  try {
    for (;;) {
      const { done, value } = await reader.read();
      if (compressor.destroyed) return;
      if (done) return void compressor.end(Buffer.concat(batch));
      // These runtimes also send a stream of strings, against the standard.
      const chunk = value instanceof Uint8Array ? value : Buffer.from(value);
      batch.push(chunk);
      batchBytes += chunk.length;
      if (batchBytes >= BATCH_BYTES || batch.length >= BATCH_CHUNKS) write();
      // A write does not finish while the output goes unread, which is the backpressure.
      await written;
      timer ??= setTimeout(flush, FLUSH_MS);
    }
  } catch (error) {
    compressor.destroy(error instanceof Error ? error : new Error('the body failed', { cause: error }));
    reader.cancel(error).catch(() => {});
  } finally {
    clearTimeout(timer);
  }
}

function compressStream(source: ReadableStream<Uint8Array>, coding: Coding): ReadableStream<Uint8Array> {
  const reader = source.getReader();
  const compressor = coding === 'br' ? zlib.createBrotliCompress(BROTLI) : zlib.createGzip();
  const flushKind = coding === 'br' ? constants.BROTLI_OPERATION_FLUSH : constants.Z_SYNC_FLUSH;
  const output: AsyncIterator<Uint8Array> = compressor[Symbol.asyncIterator]();
  let feeding: Promise<void> | undefined;

  return new ReadableStream(
    {
      async pull(controller) {
        // Started by the first read, so that a HEAD request compresses nothing.
        feeding ??= feed(reader, compressor, flushKind);
        const { done, value } = await output.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel(reason) {
        compressor.destroy();
        return reader.cancel(reason);
      },
    },
    { highWaterMark: 0 },
  );
}

/** For Node, Bun and Deno. Unlike `CompressionStream`, node:zlib can flush. */
export const encoder: Encoder = {
  codings: ['br', 'gzip'],
  flushes: true,
  encode: (body, coding) =>
    body instanceof Uint8Array ? compressBytes(body, coding) : compressStream(body, coding),
};
