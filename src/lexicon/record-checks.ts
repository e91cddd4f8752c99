// Schemas and constraints for the checks of a record that the builders of @atcute/lexicons leave out or get wrong.
import * as v from '@atcute/lexicons/validations';

import { objectOfOwnFields, realDay } from '../schema/index.ts';
import { isObject } from './definition.ts';

type Run = v.BaseSchema['~run'];
type Constraint = v.BaseConstraint<never>;

/** The library's type demands details with each code, but the library prints an issue without them. */
function issue(code: v.IssueLeaf['code'], message: string): v.IssueLeaf {
  return { ok: false, code, msg: () => message } as v.IssueLeaf;
}

function constraint<T>(test: (value: T) => boolean, fault: v.IssueLeaf): Constraint {
  return { kind: 'constraint', type: fault.code, '~run': (value) => (test(value) ? undefined : fault) };
}

function schemaOf(run: Run): v.BaseSchema {
  return { kind: 'schema', type: 'custom', '~run': run } as v.BaseSchema;
}

/** Puts off finding a schema until a value needs it, so that references can form a cycle. */
export function deferred(find: () => v.BaseSchema): v.BaseSchema {
  let schema: v.BaseSchema | undefined;
  return schemaOf((input, flags) => (schema ??= find())['~run'](input, flags));
}

/** Like `v.integerRange`, whose message leaves out a minimum of 0 or less. */
export function integerRange(min: number, max: number): Constraint {
  const bounds = [min > -Infinity && `at least ${min}`, max < Infinity && `at most ${max}`];
  return constraint(
    (value: number) => value >= min && value <= max,
    issue('invalid_integer_range', `expected an integer of ${bounds.filter(Boolean).join(' and ')}`),
  );
}

/** Like `v.literalEnum`, but a constraint, so that it can be combined with a format and bounds. */
export function oneOf(values: readonly (string | number | boolean)[]): Constraint {
  const run = v.literalEnum(values)['~run'] as Constraint['~run'];
  return { kind: 'constraint', type: 'one_of', '~run': run };
}

export const calendarDate: Constraint = constraint(
  (datetime: string) => realDay(datetime) === undefined,
  issue('invalid_string_format', 'expected a day that its month has'),
);

/** Bytes, links and blobs are objects in JSON, but types of their own in the data model. */
function isMap(value: unknown): value is Record<string, unknown> {
  return isObject(value) && !('$bytes' in value) && !('$link' in value) && value.$type !== 'blob';
}

const NOT_A_MAP = issue('invalid_type', 'expected an object, other than bytes, a link or a blob');

export const anyMap: v.BaseSchema = schemaOf((input) => (isMap(input) ? undefined : NOT_A_MAP));

export const anyValue: v.BaseSchema = schemaOf(() => undefined);

export function map(fields: ReadonlyMap<string, v.BaseSchema>): v.BaseSchema {
  const object = objectOfOwnFields(Object.fromEntries(fields));
  return schemaOf((input, flags) => (isMap(input) ? object['~run'](input, flags) : NOT_A_MAP));
}

/** `members` maps each `$type` to its schema. */
export function union(members: ReadonlyMap<string, v.BaseSchema>, closed: boolean): v.BaseSchema {
  const tag = v.object({ $type: closed ? v.literalEnum([...members.keys()]) : v.string() });
  return schemaOf((input, flags) => {
    if (!isMap(input)) return NOT_A_MAP;
    const fault = tag['~run'](input, flags);
    if (fault !== undefined) return fault;

    // Some readers take `nsid#main` for `nsid`, so that spelling must not pass unchecked as an unknown type.
    const $type = (input.$type as string).replace(/#main$/, '');
    return members.get($type)?.['~run']($type === input.$type ? input : { ...input, $type }, flags);
  });
}
