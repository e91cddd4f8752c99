import { encode, fromBytes, toBytes } from '@atcute/cbor';
import {
  type FoundPublicKey,
  getPublicKeyFromDidController,
  P256PrivateKeyExportable,
  parsePrivateMultikey,
  parsePublicMultikey,
  type PrivateKey,
  type PrivateKeyExportable,
  Secp256k1PrivateKeyExportable,
} from '@atcute/crypto';
import { fromBase16, toBase16 } from '@atcute/multibase';

import { fastK256Signer, importKey } from '#signatures';

import type { SignatureCheck, Signer } from '../auth/internal.ts';
import { Lru } from '../base/index.ts';
import type { Label } from './label.ts';

/** Half the order of each curve, in hex. A signature whose S is higher is a copy that anyone could have made. */
const MAX_S = {
  secp256k1: '7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0',
  p256: '7fffffff800000007fffffffffffffffde737d56d38bcf4279dce5617e3192a8',
};

const signers = new WeakMap<PrivateKey, Promise<Signer>>();
const checks = new Lru<SignatureCheck>(1000);

/** A signature covers the fields of the Label specification, and no others, in canonical CBOR. */
function signedBytes({ ver, src, uri, cid, val, neg, cts, exp }: Omit<Label, 'sig'>): Uint8Array {
  return encode({ ver, src, uri, cid, val, neg, cts, exp });
}

async function signerOf(key: PrivateKey): Promise<Signer> {
  const isExportable = key.type === 'secp256k1' && 'exportPrivateKey' in key;
  const fast = isExportable && fastK256Signer(await (key as PrivateKeyExportable).exportPrivateKey('raw'));
  return fast || ((data) => key.sign(data as Uint8Array<ArrayBuffer>));
}

/**
 * Returns the label with `ver` and `sig`. An exportable k256 key signs several times as fast as any other.
 *
 * @example
 * const label = await signLabel({ src: did, uri, val: 'spam', cts: new Date().toISOString() }, key);
 */
export async function signLabel(fields: Omit<Label, 'ver' | 'sig'>, key: PrivateKey): Promise<Label> {
  const { src, uri, cid, val, neg, cts, exp } = fields;
  const label: Label = {
    ver: 1,
    src,
    uri,
    ...(cid && { cid }),
    val,
    ...(neg && { neg }),
    cts,
    ...(exp && { exp }),
  };
  const sign = await (signers.get(key) ?? signers.set(key, signerOf(key)).get(key)!);
  label.sig = toBytes(await sign(signedBytes(label)));
  return label;
}

type PublicKey = string | { type: string; publicKeyMultibase: string } | FoundPublicKey;

function publicKeyOf(key: PublicKey): FoundPublicKey {
  if (typeof key === 'string') return parsePublicMultikey(key.replace(/^did:key:/, ''));
  return 'publicKeyBytes' in key ? key : getPublicKeyFromDidController(key);
}

/**
 * Whether `key` has signed the label. Take the key from `#atproto_label` in the DID document of the label's `src`: the
 * verification method itself, or a did:key. Throws only if `key` is not a public key.
 *
 * @example
 * if (await verifyLabel(label, 'did:key:zQ3sh…')) applyLabel(label);
 */
export async function verifyLabel(
  label: Omit<Label, 'sig'> & { sig?: Label['sig'] | Uint8Array },
  key: PublicKey,
): Promise<boolean> {
  const found = publicKeyOf(key);
  const id = found.type + toBase16(found.publicKeyBytes);
  let check = checks.get(id);
  if (check === undefined) checks.set(id, (check = await importKey(found)));

  try {
    // The @atproto packages decode bytes to a `Uint8Array`.
    const signature = label.sig instanceof Uint8Array ? label.sig : fromBytes(label.sig!);
    if (signature.length !== 64 || toBase16(signature.subarray(32)) > MAX_S[found.type]) return false;
    return await check(signature, signedBytes(label));
  } catch {
    // The label has no signature, or fields that cannot be encoded.
    return false;
  }
}

/** Takes a key as it is, or from text: a private multikey, or the 64 hex digits of a k256 key, as Ozone keeps it. */
export async function privateKeyOf(key: PrivateKey | string): Promise<PrivateKey> {
  if (typeof (key as PrivateKey | undefined)?.sign === 'function') return key as PrivateKey;
  try {
    const text = (key as string).trim();
    const { type, privateKeyBytes } = /^[\da-f]{64}$/i.test(text)
      ? { type: 'secp256k1', privateKeyBytes: fromBase16(text.toLowerCase()) }
      : parsePrivateMultikey(text);
    const keyClass = type === 'p256' ? P256PrivateKeyExportable : Secp256k1PrivateKeyExportable;
    const imported = await keyClass.importRaw(privateKeyBytes);
    // A number that is out of the curve's range is only noticed here.
    await imported.exportPublicKey('did');
    return imported;
  } catch {
    // The error has no `cause`, which could quote the key.
    throw new TypeError(
      'key must be a PrivateKey of @atcute/crypto, a private multikey or 64 hex digits, and not a public key',
    );
  }
}
