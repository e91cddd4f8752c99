import { type BaseSchema, FLAG_ABORT_EARLY, FLAG_STRICT, type IssueTree } from '@atcute/lexicons/validations';

import { strictRuleFor } from './strict-rules.ts';
import { compileWalk } from './walk.ts';

type Fail = (fault: string) => Error;

/** In the words of the library's `ValidationError`, which a bundle then does not need. */
function describe(issue: IssueTree, path = ''): string {
  if (issue.code === 'prepend') return describe(issue.tree, `${path}.${issue.key}`);
  return issue.code === 'join'
    ? describe(issue.left, path)
    : `${issue.code} at ${path || '.'} (${issue.msg()})`;
}

/**
 * Returns the value with the schema's defaults applied, or throws `fail(<the fault and its path>)`.
 *
 * It stops at the first fault. `safeParse` lists them all, and a body can hold a million.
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
  throw fail(describe(result));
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
