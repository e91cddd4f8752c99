import { type FoundPublicKey, P256PublicKey, type PublicKey, Secp256k1PublicKey } from '@atcute/crypto';

/** Compresses a curve point (SEC 1, 2.3.3): a byte for the parity of Y, then X. Legacy DID documents need this. */
export function compressed(point: Uint8Array): Uint8Array {
  const isUncompressed = point.length === 65 && point[0] === 4;
  return isUncompressed ? Uint8Array.of(2 + (point[64]! & 1), ...point.subarray(1, 33)) : point;
}

/** Takes a compressed or an uncompressed point. On Node, @atcute/crypto takes only the former. */
export function importPublicKey({ type, publicKeyBytes }: FoundPublicKey): Promise<PublicKey> {
  return (type === 'p256' ? P256PublicKey : Secp256k1PublicKey).importRaw(compressed(publicKeyBytes));
}

/** Decoding base58 takes quadratic time, and strangers write DID documents. The longest real key is half this. */
export const MAX_KEY_LENGTH = 200;
