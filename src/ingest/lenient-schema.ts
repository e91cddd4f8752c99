// Bluesky's AppView shows records that break the letter of their lexicon, and an index should hold what it shows.
import { isCidLink, isLegacyBlob } from '@atcute/lexicons/interfaces';
import { isActorIdentifier, isLanguageCode, isNsid } from '@atcute/lexicons/syntax';
import * as v from '@atcute/lexicons/validations';
import { fromBase32 } from '@atcute/multibase';

import { parseDatetime } from './record-time.ts';

type Fields = Record<string, unknown>;

const URI = /^\w[\w+.-]*:(?:\/\/)?[^\s/]\S*$/;
const AT_URI_CHARACTERS = /^[\w.~:@!$&'()*+,;=%/\\[\]#?-]{1,8192}$/;
const AT_URI = /^at:\/\/([^/?#]+)(?:\/([^/?#]+)(?:\/[^/?#]+)?)?\/?(?:\?[^#]*)?(?:#\/[^?#\\]*)?$/;
const CID_V0 = /^Qm[1-9A-HJ-NP-Za-km-z]{44}$/;

/** It may have any record key, a trailing slash and a query. */
function isAnyAtUri(text: string): boolean {
  const [, authority, collection] = (AT_URI_CHARACTERS.test(text) && AT_URI.exec(text)) || [];
  return isActorIdentifier(authority) && (collection === undefined || isNsid(collection));
}

/** It may have any version, codec and hash. */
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

/** What passes besides a format's own strings. The AppView is strict about the formats that are not here. */
const FORMATS: Record<string, (text: string) => boolean> = {
  'at-uri': isAnyAtUri,
  cid: isAnyCid,
  datetime: (text) => !Number.isNaN(parseDatetime(text)),
  language: (text) => isLanguageCode(text.replace(/\bX-/g, 'x-')),
  uri: (text) => URI.test(text),
};

function withRun(schema: v.BaseSchema, run: v.BaseSchema['~run']): v.BaseSchema {
  return Object.create(schema, { '~run': { value: run } });
}

function alsoAccepting(schema: v.BaseSchema, accepts: (value: unknown) => boolean): v.BaseSchema {
  return withRun(schema, (value, flags) => {
    const result = schema['~run'](value, flags);
    return result?.ok === false && accepts(value) ? undefined : result;
  });
}

function lenientFields({ shape }: v.ObjectSchema): v.BaseSchema {
  const keys = Object.keys(shape);
  const object = v.object(Object.fromEntries(keys.map((key) => [key, lenientSchema(shape[key])])));
  if (!keys.some((key) => key in Object.prototype)) return object;
  // The validator would take the inherited `toString` for the value of a field with that name.
  return withRun(object, (value, flags) => {
    const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
    return object['~run'](isObject ? { __proto__: null, ...value } : value, flags);
  });
}

/** Leaves out the schema's constraints. */
function lenientType(schema: v.BaseSchema): v.BaseSchema {
  switch (schema.type) {
    case 'string': {
      const accepts = FORMATS[(schema as v.FormattedStringSchema).format];
      return accepts ? alsoAccepting(schema, (value) => typeof value === 'string' && accepts(value)) : schema;
    }
    case 'cid_link':
      return alsoAccepting(schema, isAnyLink);
    case 'blob':
      // The schema converts a legacy blob, and words the refusal of anything else.
      return withRun(schema, (value, flags) =>
        isAnyBlob(value) ? undefined : schema['~run'](isLegacyBlob(value) ? value : null, flags),
      );
    case 'optional': {
      const { wrapped, default: fallback } = schema as v.OptionalSchema;
      return v.optional(lenientSchema(wrapped), fallback);
    }
    case 'nullable':
      return v.nullable(lenientSchema((schema as v.NullableSchema<v.BaseSchema>).wrapped));
    case 'array':
      return v.array(() => lenientSchema((schema as v.ArraySchema).item));
    case 'variant': {
      const { members, closed } = schema as v.VariantSchema;
      return v.variant(members.map(lenientSchema) as never, closed as true);
    }
    case 'record':
      return lenientSchema((schema as v.RecordSchema<v.ObjectSchema, v.RecordKeySchema>).object);
    case 'object': {
      // Made on first use, since a definition may refer to itself, or to one that is not defined yet.
      let object: v.BaseSchema | undefined;
      return withRun(schema, (value, flags) =>
        (object ??= lenientFields(schema as v.ObjectSchema))['~run'](value, flags),
      );
    }
    default:
      return schema;
  }
}

const copies = /* @__PURE__ */ new WeakMap<v.BaseSchema, v.BaseSchema>();

/** A copy of a schema that also takes the strings, links and blobs that the AppView does. Limits and defaults stay. */
export function lenientSchema(schema: v.BaseSchema): v.BaseSchema {
  let copy = copies.get(schema);
  if (copy === undefined) {
    // A schema with constraints inherits from the one that they constrain, which may have its own.
    const base = Object.getPrototypeOf(schema);
    const { constraints } = schema as { constraints?: [v.BaseConstraint] };
    copy = constraints && '~run' in base ? lenientSchema(base) : lenientType(schema);
    copies.set(schema, (copy = constraints ? v.constrain(copy, constraints) : copy));
  }
  return copy;
}
