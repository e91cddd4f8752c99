/** Wraps bytes without copying them. ioredis sends only a Buffer as bytes, and so does pg inside an array. */
export function asBuffer(bytes: Uint8Array): Uint8Array {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
