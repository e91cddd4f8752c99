import type { Chunks } from '../../base/index.ts';
import type { Platform } from './platform.ts';

/**
 * `DecompressionStream` may inflate a whole chunk before anyone reads it, and a kilobyte of Brotli can hold a
 * gigabyte. The streams of node:zlib stop when their reader does.
 */
async function* decompress(coding: string, chunks: Chunks): AsyncGenerator<Uint8Array> {
  const [zlib, { pipeline }] = await Promise.all([import('node:zlib'), import('node:stream')]);
  const create =
    coding === 'gzip'
      ? zlib.createGunzip
      : coding === 'br'
        ? zlib.createBrotliDecompress
        : zlib.createInflate;
  // `pipeline` destroys the decoder with any error, which the iteration below then throws.
  yield* pipeline(chunks, create(), () => {});
}

export const zlibDecoding: Pick<Platform, 'codings' | 'decompress'> = {
  codings: ['gzip', 'deflate', 'br'],
  decompress,
};
