import { isCid, isDatetime, isGenericUri } from '@atcute/lexicons/syntax';

import { realDay } from '../schema/index.ts';
import { type Change, keyOf, MAX_KEY_LENGTH, type NewLabel } from './label.ts';

const MAX_VALUE_BYTES = 128;
/** What Ozone refuses, and what cannot be seen. */
const NOT_IN_VALUES = /[\s\p{C},;'"]/u;
/** An AppView looks a record up by its DID, and would never show such a label. */
const BY_HANDLE = /^at:\/\/(?!did:)/;

export class InvalidLabelError extends TypeError {}

function refuse(field: string, rule: string, value: unknown): never {
  const shown = typeof value === 'string' ? JSON.stringify(value) : String(value);
  throw new InvalidLabelError(`a label's ${field} must be ${rule}, but it is ${shown.slice(0, 200)}`);
}

export function checkNewLabel(src: string, { uri, val, cid, exp: expiry, neg = false }: NewLabel): Change {
  if (typeof neg !== 'boolean') refuse('neg', 'true or false', neg);
  // A negation is held only to the lexicon, so that any label which was imported can be taken back.
  if (!isGenericUri(uri) || !uri.isWellFormed() || (!neg && BY_HANDLE.test(uri))) {
    refuse('uri', 'a DID, or an at:// URI with a DID in it and not a handle', uri);
  }
  const isValue = typeof val === 'string' && new TextEncoder().encode(val).length <= MAX_VALUE_BYTES;
  if (!isValue || (!neg && (val === '' || NOT_IN_VALUES.test(val)))) {
    const rule = `1 to ${MAX_VALUE_BYTES} bytes with no space, comma, semicolon or quote, such as early-bird or !warn`;
    refuse('val', rule, val);
  }
  if (keyOf(src, { uri, val }).length > MAX_KEY_LENGTH) {
    refuse('uri', 'at most about 2,000 characters long', uri);
  }
  if (cid !== undefined && !isCid(cid)) refuse('cid', 'a CID as a string', cid);
  const exp = expiry instanceof Date ? (expiry.toJSON() ?? 'an invalid date') : expiry;
  if (exp !== undefined && (!isDatetime(exp) || realDay(exp) || Number.isNaN(Date.parse(exp)))) {
    refuse('exp', 'a Date, or a datetime such as 2030-01-01T00:00:00Z', exp);
  }
  return neg ? { uri, val, cid, neg: true } : { uri, val, cid, exp };
}
