import type { ComAtprotoLabelDefs } from '@atcute/atproto';
import { encode, fromBytes, toBytes } from '@atcute/cbor';
import { type FoundPublicKey, type PrivateKey, verifySig } from '@atcute/crypto';

export type Label = ComAtprotoLabelDefs.Label;

/** A signature covers the fields of the Label specification, and no others, in canonical CBOR. */
function signedBytes({ ver, src, uri, cid, val, neg, cts, exp }: Label): Uint8Array<ArrayBuffer> {
  return new Uint8Array(encode({ ver, src, uri, cid, val, neg, cts, exp }));
}

export async function signLabel(fields: Omit<Label, 'ver' | 'sig'>, key: PrivateKey): Promise<Label> {
  const label = { ver: 1, ...fields };
  return { ...label, sig: toBytes(await key.sign(signedBytes(label))) };
}

export async function isSignedBy(label: Label, key: FoundPublicKey): Promise<boolean> {
  return label.sig !== undefined && verifySig(key, new Uint8Array(fromBytes(label.sig)), signedBytes(label));
}

/** A label replaces any earlier one with the same key. */
export function keyOf({ uri, val }: Pick<Label, 'uri' | 'val'>): string {
  return `${uri} ${val}`;
}
