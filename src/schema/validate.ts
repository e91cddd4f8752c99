import { type BaseSchema, FLAG_ABORT_EARLY, FLAG_STRICT, type IssueTree } from '@atcute/lexicons/validations';

import type { SchemaNode } from './node.ts';
import { compileWalk, type ValueRule } from './walk.ts';

type Fail = (fault: string) => Error;

const LATE_DAY = /^\d{4}-\d\d-(29|30|31)/;

/** Refuses a date such as 30 February, which the `datetime` format lets through. */
export const realDay: ValueRule = (value) => {
  const match = typeof value === 'string' && LATE_DAY.exec(value);
  // Given a day past the end of its month, an engine either moves to the next month or makes an invalid date.
  return match && new Date(match[0]).getUTCDate() !== Number(match[1])
    ? `the calendar has no ${match[0]}`
    : undefined;
};

const plainObject: ValueRule = (value) => {
  const { $bytes, $link, $type } = value as Record<string, unknown>;
  return Array.isArray(value) || $bytes !== undefined || $link !== undefined || $type === 'blob'
    ? 'it must be an object, and not an array, bytes, a link or a blob'
    : undefined;
};

// The validators refuse a legacy blob too, but do not say why.
const typedBlob: ValueRule = (value) =>
  (value as { cid?: unknown }).cid === undefined
    ? undefined
    : 'a blob must have a $type, a ref, a mimeType and a size, and not the cid of a legacy blob';

/** The rule for a datetime, and no rule for any other node. */
export function realDayFor(node: SchemaNode): ValueRule | undefined {
  return node.type === 'string' && node.format === 'datetime' ? realDay : undefined;
}

/** What `strict` asks of a value beyond what its schema checks. */
function strictRuleFor(node: SchemaNode): ValueRule | undefined {
  if (node.type === 'unknown') return plainObject;
  return node.type === 'blob' ? typedBlob : realDayFor(node);
}

/** Words the first fault as the library's `ValidationError` does, so that a bundle need not hold that class. */
function describeIssue(issue: IssueTree, path = ''): string {
  if (issue.code === 'prepend') return describeIssue(issue.tree, `${path}.${issue.key}`);
  return issue.code === 'join'
    ? describeIssue(issue.left, path)
    : `${issue.code} at ${path || '.'} (${issue.msg()})`;
}

/**
 * Returns the value with the schema's defaults applied, or throws `fail(<the fault and its path>)`.
 *
 * Validation stops at the first fault. The library's `safeParse` lists them all, and a body can hold a million.
 */
export function validate(
  schema: BaseSchema,
  value: unknown,
  fail: Fail,
  flags = 0,
  prepare?: (value: unknown) => unknown,
): unknown {
  let result: ReturnType<BaseSchema['~run']>;
  try {
    if (prepare) value = prepare(value);
    result = schema['~run'](value, FLAG_ABORT_EARLY | flags);
  } catch (error) {
    // The validators recurse, and so do some of their regular expressions.
    if (error instanceof RangeError) throw fail('a value is too large or too deep to be checked');
    throw error;
  }
  if (result === undefined) return value;
  if (result.ok) return result.value;
  throw fail(describeIssue(result));
}

/** `validate` for one schema, with the checks that the schema's own validator leaves out. */
export function compileValidator(
  schema: BaseSchema,
  fail: Fail,
  strict = false,
): (value: unknown) => unknown {
  const walk = compileWalk(schema, fail, strict ? strictRuleFor : undefined);
  const flags = strict ? FLAG_STRICT : 0;
  return (value) => validate(schema, value, fail, flags, walk);
}
