import type { Bytes, Did } from '@atcute/lexicons';
import { isCid, isDatetime, isGenericUri } from '@atcute/lexicons/syntax';

import { realDay } from '../schema/index.ts';

/** A label as it is on the wire. */
export interface Label {
  ver?: number;
  /** The labeler. */
  src: Did;
  /** The subject: an account's DID, or a record's `at://` URI. */
  uri: `${string}:${string}`;
  /** Limits the label to one version of the record. */
  cid?: string;
  val: string;
  /** Takes back the earlier label with the same `src`, `uri` and `val`. */
  neg?: boolean;
  /** When it was made. Of two labels with the same `src`, `uri` and `val`, the later one counts. */
  cts: string;
  exp?: string;
  sig?: Bytes;
}

export interface NewLabel {
  /** An account's DID, or a record's `at://` URI with a DID in it. */
  uri: string;
  /** Such as `spam` or `!warn`. */
  val: string;
  /** Limits the label to one version of the record. Default: every version. */
  cid?: string | undefined;
  /** When the label ends. Default: never. */
  exp?: Date | string | undefined;
  /** Takes the label back, as `negate` does. */
  neg?: boolean | undefined;
}

/** A `NewLabel` that has been checked. */
export type Change = Pick<Label, 'uri' | 'val' | 'cid' | 'exp' | 'neg'>;

/** The longest index key. Postgres cannot index much more. */
export const MAX_KEY_LENGTH = 2500;

/** Escapes to printable ASCII with no space. The result keeps prefixes, and sorts alike in JavaScript and in every database. */
export function escapeForKey(text: string): string {
  return text.replace(/[^!-}]/g, (unit) => `~${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A label's key in the index. Labels with the same key replace each other. */
export function keyOf(src: string, { uri, val }: Pick<Label, 'uri' | 'val'>): string {
  return `${subjectPrefix(uri)}${escapeForKey(val)} ${src}`;
}

/** What the keys of one subject's labels begin with. */
export function subjectPrefix(uri: string): string {
  return `${escapeForKey(uri)} `;
}

export function isInForce({ neg, exp }: Label): boolean {
  return !neg && (exp === undefined || Date.parse(exp) > Date.now());
}

/** True if `change` only repeats `label`, so that there is no need to send it. */
export function saysTheSame(label: Change, change: Change): boolean {
  if (label.neg || change.neg) return !label.neg === !change.neg;
  return (
    label.cid === change.cid &&
    (label.exp && Date.parse(label.exp)) === (change.exp && Date.parse(change.exp))
  );
}

const MAX_VALUE_BYTES = 128;
/** The characters that Ozone refuses in a value, and invisible ones. */
const NOT_IN_VALUES = /[\s\p{C},;'"]/u;
/** An AppView looks a record up by its DID, and would never show a label whose URI has a handle. */
const BY_HANDLE = /^at:\/\/(?!did:)/;

export class InvalidLabelError extends TypeError {}

function refuse(field: string, rule: string, value: unknown): never {
  const shown = typeof value === 'string' ? JSON.stringify(value) : String(value);
  throw new InvalidLabelError(`a label's ${field} must be ${rule}, but it is ${shown.slice(0, 200)}`);
}

/** Throws an `InvalidLabelError` that names the first field that is not valid. */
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
