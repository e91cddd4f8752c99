// What Lexicon JSON may hold. The record validator and the command line both check documents by these tables.
import { isRecordKey } from '@atcute/lexicons/syntax';

import { isObject } from './definition.ts';

/** What a key of a definition may hold. */
export interface Rule {
  expected: string;
  test(value: unknown): boolean;
  required?: boolean;
}

const rule = (expected: string, test: Rule['test']): Rule => ({ expected, test });
const required = (optional: Rule): Rule => ({ ...optional, required: true });
const matching = (expected: string, pattern: RegExp) =>
  rule(expected, (value) => typeof value === 'string' && pattern.test(value));
const listOf = (expected: string, item: Rule) =>
  rule(expected, (value) => Array.isArray(value) && value.every(item.test));

const string = rule('a string', (value) => typeof value === 'string');
const boolean = rule('true or false', (value) => typeof value === 'boolean');
const integer = rule('an integer', Number.isSafeInteger);
const size = rule('an integer of 0 or more', (value) => integer.test(value) && (value as number) >= 0);
const object = rule('an object', isObject);
const strings = listOf('a list of strings', string);
const lengths = { minLength: size, maxLength: size };
const errors = listOf(
  'a list like [{ "name": "NotFound" }], with no space in a name',
  rule('an error', (value) => isObject(value) && typeof value.name === 'string' && /^\S+$/.test(value.name)),
);
const recordKey = rule(
  '"tid", "nsid", "any" or "literal:" and a record key',
  (value) =>
    typeof value === 'string' &&
    (/^(tid|nsid|any)$/.test(value) || (value.startsWith('literal:') && isRecordKey(value.slice(8)))),
);
const encoding = matching(
  'a media type like "application/json" or "image/*", or several with commas between',
  /^\s*[\w.+*-]+\/[\w.+*-]+\s*(,\s*[\w.+*-]+\/[\w.+*-]+\s*)*$/,
);

export const FORMATS: readonly string[] =
  'at-identifier at-uri cid datetime did handle language nsid record-key tid uri'.split(' ');

/** The keys of each type, besides `type` and `description`. */
export const KEYS: Record<string, Record<string, Rule>> = {
  boolean: { default: boolean, const: boolean },
  integer: {
    minimum: integer,
    maximum: integer,
    enum: listOf('a list of integers', integer),
    default: integer,
    const: integer,
  },
  string: {
    ...lengths,
    format: string,
    minGraphemes: size,
    maxGraphemes: size,
    knownValues: strings,
    enum: strings,
    default: string,
    const: string,
  },
  bytes: lengths,
  'cid-link': {},
  blob: { accept: strings, maxSize: size },
  unknown: {},
  token: {},
  array: { ...lengths, items: required(object) },
  object: { properties: object, required: strings, nullable: strings },
  params: { properties: object, required: strings },
  ref: { ref: required(string) },
  union: { refs: required(strings), closed: boolean },
  record: { key: recordKey, record: required(object) },
  query: { parameters: object, output: object, errors },
  procedure: { parameters: object, input: object, output: object, errors },
  subscription: { parameters: object, message: object, subprotocol: string, errors },
};

export const BODY_KEYS: Record<string, Rule> = { encoding: required(encoding), schema: object };
export const MESSAGE_KEYS: Record<string, Rule> = { schema: object };
export const DESCRIPTION: Rule = string;

export const RANGES = [
  ['minimum', 'maximum'],
  ['minLength', 'maxLength'],
  ['minGraphemes', 'maxGraphemes'],
] as const;

const SCALARS = ['string', 'integer', 'boolean', 'unknown'];
const VALUES = [...SCALARS, 'object', 'array', 'bytes', 'cid-link', 'blob'];

/** The types that may stand in each position. */
export const TYPES: Record<'main' | 'definition' | 'field' | 'param' | 'paramItem' | 'body', string[]> = {
  main: ['query', 'procedure', 'subscription', 'record', 'permission-set', ...VALUES, 'token'],
  definition: [...VALUES, 'token'],
  field: [...VALUES, 'ref', 'union'],
  param: [...SCALARS, 'array'],
  paramItem: SCALARS,
  body: ['object', 'ref', 'union'],
};
