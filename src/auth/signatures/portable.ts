import type { FoundPublicKey } from '@atcute/crypto';

import { importPublicKey } from '../../identity/index.ts';

/** Checks a 64-byte signature over some data, and never throws. High-S passes, as on deployed servers. */
export type SignatureCheck = (signature: Uint8Array, data: string | Uint8Array) => boolean | Promise<boolean>;

/** Prepares a public key for checking many signatures. May throw if the key is not on its curve. */
export type KeyImporter = (key: FoundPublicKey) => SignatureCheck | Promise<SignatureCheck>;

const encoder = /* @__PURE__ */ new TextEncoder();

export const importKey: KeyImporter = async (found) => {
  const key = await importPublicKey(found);
  return (signature, data) =>
    key
      .verify(signature, typeof data === 'string' ? encoder.encode(data) : data, { allowMalleableSig: true })
      .catch(() => false);
};

/** Gives a 64-byte, low-S signature over some data. */
export type Signer = (data: Uint8Array) => Uint8Array | Promise<Uint8Array>;

/** A signer for a raw k256 key that is faster than @atcute/crypto's, where the runtime has one. */
export const fastK256Signer = (_privateKey: Uint8Array): Signer | undefined => undefined;
