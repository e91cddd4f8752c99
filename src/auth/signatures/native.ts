import { createPublicKey, ECDH, hash, verify } from 'node:crypto';
import { createRequire } from 'node:module';

import { importKey as portable, type KeyImporter, type SignatureCheck, type Signer } from './portable.ts';

interface NativeBinding {
  publicKeyConvert(key: Uint8Array, compressed: boolean): Uint8Array;
  signatureNormalize(signature: Uint8Array): Uint8Array;
  ecdsaVerify(signature: Uint8Array, digest: Uint8Array, key: Uint8Array): boolean;
  ecdsaSign(digest: Uint8Array, key: Uint8Array): { signature: Uint8Array };
}

/** Loads an optional module where no bundler sees it: native and WebAssembly files cannot be bundled. */
function tryRequire<TModule>(name: string): TModule | undefined {
  try {
    return createRequire(import.meta.url)(name) as TModule;
  } catch {
    return undefined;
  }
}

/** libsecp256k1 takes a digest, and throws on a signature whose numbers are out of range. */
function overDigest(check: (signature: Uint8Array, digest: Uint8Array) => boolean): SignatureCheck {
  return (signature, data) => {
    try {
      return check(signature, hash('sha256', data, 'buffer'));
    } catch {
      return false;
    }
  };
}

// Both k256 importers keep the key uncompressed, which saves a square root on each check.

export function loadNativeK256(): KeyImporter | undefined {
  // The package's main module would fall back on a slow implementation in JavaScript.
  const binding = tryRequire<NativeBinding>('secp256k1/bindings');
  if (binding === undefined) return undefined;
  return ({ publicKeyBytes }) => {
    const key = binding.publicKeyConvert(publicKeyBytes, false);
    return overDigest((signature, digest) =>
      binding.ecdsaVerify(binding.signatureNormalize(Buffer.from(signature)), digest, key),
    );
  };
}

export function loadWasmK256(): KeyImporter | undefined {
  const wasm = tryRequire<typeof import('tiny-secp256k1')>('tiny-secp256k1');
  if (wasm === undefined) return undefined;
  return ({ publicKeyBytes }) => {
    // Check the point first, because a throw from inside the WebAssembly module does not unwind its stack.
    if (!wasm.isPoint(publicKeyBytes)) throw new RangeError('the key is not on the curve');
    const key = wasm.pointCompress(publicKeyBytes, false);
    return overDigest((signature, digest) => wasm.verify(digest, key, signature));
  };
}

/** node:crypto can take `r || s` as it is, but its own conversion to DER adds half as much again to a check. */
function toDer(signature: Uint8Array): Buffer {
  const der = Buffer.allocUnsafe(72);
  let size = 2;
  for (const end of [32, 64]) {
    // A DER integer has no leading zeros, except for one zero byte that keeps it from reading as negative.
    let start = end - 32;
    while (start < end - 1 && signature[start] === 0) start++;
    const padding = signature[start]! >> 7;
    der[size++] = 0x02;
    der[size++] = padding + end - start;
    if (padding) der[size++] = 0;
    while (start < end) der[size++] = signature[start++]!;
  }
  der[0] = 0x30;
  der[1] = size - 2;
  return der.subarray(0, size);
}

export const importP256: KeyImporter = ({ publicKeyBytes }) => {
  const point = ECDH.convertKey(publicKeyBytes, 'prime256v1', undefined, undefined, 'uncompressed') as Buffer;
  const jwk = {
    kty: 'EC',
    crv: 'P-256',
    x: point.toString('base64url', 1, 33),
    y: point.toString('base64url', 33),
  };
  const key = createPublicKey({ key: jwk, format: 'jwk' });
  return (signature, data) =>
    signature.length === 64 && verify('sha256', Buffer.from(data), key, toDer(signature));
};

let importK256: KeyImporter | undefined;

export const importKey: KeyImporter = (key) =>
  key.type === 'p256'
    ? importP256(key)
    : (importK256 ??= loadNativeK256() ?? loadWasmK256() ?? portable)(key);

export function fastK256Signer(privateKey: Uint8Array): Signer | undefined {
  const binding = tryRequire<NativeBinding>('secp256k1/bindings');
  if (binding) return (data) => binding.ecdsaSign(hash('sha256', data, 'buffer'), privateKey).signature;
  const wasm = tryRequire<typeof import('tiny-secp256k1')>('tiny-secp256k1');
  return wasm && ((data) => wasm.sign(hash('sha256', data, 'buffer'), privateKey));
}
