// Bluesky's AppView shows records that break the letter of their lexicon, and an index should hold those too.
import { isCidLink, isLegacyBlob } from '@atcute/lexicons/interfaces';
import { isActorIdentifier, isLanguageCode, isNsid } from '@atcute/lexicons/syntax';
import type * as v from '@atcute/lexicons/validations';
import { fromBase32 } from '@atcute/multibase';

import { type LeafNode, leafReplacer, withRun } from '../schema/index.ts';
import { parseDatetime } from './record-time.ts';

type Fields = Record<string, unknown>;

const URI = /^\w[\w+.-]*:(?:\/\/)?[^\s/]\S*$/;
const AT_URI_CHARACTERS = /^[\w.~:@!$&'()*+,;=%/\\[\]#?-]{1,8192}$/;
const AT_URI = /^at:\/\/([^/?#]+)(?:\/([^/?#]+)(?:\/[^/?#]+)?)?\/?(?:\?[^#]*)?(?:#\/[^?#\\]*)?$/;
const CID_V0 = /^Qm[1-9A-HJ-NP-Za-km-z]{44}$/;

/** Allows any record key, a trailing slash and a query. */
function isAnyAtUri(text: string): boolean {
  const [, authority, collection] = (AT_URI_CHARACTERS.test(text) && AT_URI.exec(text)) || [];
  return isActorIdentifier(authority) && (collection === undefined || isNsid(collection));
}

/** Allows any CID version, codec and hash. */
function isAnyCid(text: unknown): boolean {
  if (typeof text !== 'string' || text.length > 128) return false;
  if (!text.startsWith('b')) return CID_V0.test(text);
  try {
    const bytes = fromBase32(text.slice(1));
    // The codec and the hash are varints, and the digest's length follows them.
    let at = 1;
    for (let varints = 0; varints < 2; at++) if (!(bytes[at]! > 127)) varints++;
    return bytes[0] === 1 && bytes[at] === bytes.length - at - 1;
  } catch {
    return false;
  }
}

function isAnyLink(value: unknown): boolean {
  return isCidLink(value) || (isAnyCid((value as Fields | null)?.$link) && Object.keys(value!).length === 1);
}

/** A size of -1 is that of a legacy blob which a client has converted and written back. */
function isAnyBlob(value: unknown): boolean {
  const { $type, ref, mimeType, size } = (value ?? {}) as Fields;
  const hasSize = Number.isSafeInteger(size) && (size as number) >= -1;
  const hasType = typeof mimeType === 'string' && mimeType !== '';
  return $type === 'blob' && hasSize && hasType && isAnyLink(ref) && Object.keys(value!).length === 4;
}

/** The strings that each format accepts besides its valid ones. The AppView is strict about the formats that are not here. */
const FORMATS: Record<string, (text: string) => boolean> = {
  'at-uri': isAnyAtUri,
  cid: isAnyCid,
  datetime: (text) => !Number.isNaN(parseDatetime(text)),
  language: (text) => isLanguageCode(text.replace(/\bX-/g, 'x-')),
  uri: (text) => URI.test(text),
};

function alsoAccepting(schema: v.BaseSchema, accepts: (value: unknown) => boolean): v.BaseSchema {
  return withRun(schema, (value, flags) => {
    const result = schema['~run'](value, flags);
    return result?.ok === false && accepts(value) ? undefined : result;
  });
}

function lenientLeaf(leaf: LeafNode): v.BaseSchema {
  switch (leaf.type) {
    case 'string': {
      const accepts = leaf.format && FORMATS[leaf.format];
      return accepts ? alsoAccepting(leaf, (value) => typeof value === 'string' && accepts(value)) : leaf;
    }
    case 'cid_link':
      return alsoAccepting(leaf, isAnyLink);
    case 'blob':
      // The original schema converts a legacy blob. Given `null`, it words the error for any other value.
      return withRun(leaf, (value, flags) =>
        isAnyBlob(value) ? undefined : leaf['~run'](isLegacyBlob(value) ? value : null, flags),
      );
    default:
      return leaf;
  }
}

/** Copies a schema, to also accept the strings, links and blobs that the AppView does. Limits and defaults stay. */
export const lenientSchema: (schema: v.BaseSchema) => v.BaseSchema =
  /* @__PURE__ */ leafReplacer(lenientLeaf);
