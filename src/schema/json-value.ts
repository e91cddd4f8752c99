import { toBase32, toBase64 } from '@atcute/multibase';

/** What the CID objects of multiformats, @atproto and @atcute have in common. */
interface Cid {
  readonly version: number;
  readonly bytes: Uint8Array;
  readonly multihash?: unknown;
  readonly digest?: unknown;
}

type WrapBytes = (bytes: Uint8Array) => object;

const asBase64: WrapBytes = (bytes) => ({ $bytes: toBase64(bytes) });

/** Not `instanceof`, which misses an array from another realm, such as a test runner's. */
function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

function isCid({ version, bytes, multihash, digest }: Partial<Cid>): boolean {
  return (version === 0 || version === 1) && isBytes(bytes) && typeof (multihash ?? digest) === 'object';
}

function linkTo(cid: Cid): object {
  return { $link: cid.version === 0 ? String(cid) : `b${toBase32(cid.bytes)}` };
}

function convert(value: object, wrapBytes: WrapBytes): object {
  if (Array.isArray(value)) {
    let copy: unknown[] | undefined;
    for (let at = 0; at < value.length; at++) {
      const member: unknown = value[at];
      if (typeof member !== 'object' || member === null) continue;
      const converted = convert(member, wrapBytes);
      if (converted !== member) (copy ??= [...value])[at] = converted;
    }
    return copy ?? value;
  }

  if (value.constructor !== Object) {
    if (isBytes(value)) return wrapBytes(value);
    if (value instanceof ArrayBuffer) return wrapBytes(new Uint8Array(value));
    if (isCid(value)) return linkTo(value as Cid);
    // The value serializes itself, as a `Date` does, and as the bytes and links of @atcute do.
    if ('toJSON' in value) return value;
  }

  let copy: Record<string, unknown> | undefined;
  for (const key in value) {
    const member = (value as Record<string, unknown>)[key];
    if (typeof member !== 'object' || member === null) continue;
    const converted = convert(member, wrapBytes);
    if (converted !== member && Object.hasOwn(value, key)) (copy ??= { ...value })[key] = converted;
  }
  // A CID of @atcute is a plain object. Only an object that held bytes can be one, so most objects skip the test.
  return copy && isCid(value) ? linkTo(value as Cid) : (copy ?? value);
}

/**
 * Puts bytes and CID objects in the forms of the atproto data model, `$bytes` and `$link`. `value` is not
 * changed: the objects and arrays that lead to a converted member are copied, and the rest is shared.
 */
export function toJsonValue<T>(value: T, wrapBytes: WrapBytes = asBase64): T {
  try {
    return typeof value === 'object' && value !== null ? (convert(value, wrapBytes) as T) : value;
  } catch (error) {
    // The stack overflowed, most likely on a cycle. `JSON.stringify` throws an error that says where the cycle is.
    if (error instanceof RangeError) JSON.stringify(value);
    throw error;
  }
}
