// Converts values to the classes of @atproto/lex, and has lex validate them.
import { type Bytes, fromBytes } from '@atcute/cbor';
import type { BaseSchema, IssueTree } from '@atcute/lexicons/validations';
import { jsonToLex } from '@atproto/lex-json';
import type { Schema } from '@atproto/lex-schema';

/** Reads JSON as lex's own server does: a malformed `$bytes` or `$link` is left for the schema to refuse. */
export function fromJson(json: unknown): unknown {
  return jsonToLex(json as never, { strict: false });
}

/**
 * Gives a message lex's values, whichever form it comes in: a handler yields lex's values, a JSON frame holds `$bytes`
 * and `$link`, and the event log decodes to atcute's wrappers.
 */
export function fromAnyForm(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(fromAnyForm);

  const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(value));
  if ('$bytes' in value) return isPlain ? fromJson(value) : fromBytes(value as Bytes);
  if ('$link' in value) return fromJson(isPlain ? value : { $link: value.$link });
  if (!isPlain) return value;

  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return Object.fromEntries(members.map(([key, member]) => [key, fromAnyForm(member)]));
}

/** lex quotes the value that it refuses, which can be as long as a body. */
const MAX_MESSAGE_LENGTH = 300;

function issueAt(path: readonly PropertyKey[], code: string, message: string): IssueTree {
  const text = message.length > MAX_MESSAGE_LENGTH ? `${message.slice(0, MAX_MESSAGE_LENGTH)}…` : message;
  return path.reduceRight<IssueTree>(
    (tree, key) => ({ ok: false, code: 'prepend', key: String(key), tree }),
    { ok: false, code, msg: () => text } as IssueTree,
  );
}

/** Validates with lex, and reports the result in atcute's form. `toLex` converts the value first. */
export function matcherFor(schema: Schema, toLex: (value: unknown) => unknown): BaseSchema['~run'] {
  return (input) => {
    let value: unknown;
    try {
      value = toLex(input);
    } catch (error) {
      // This is how lex refuses a key named `__proto__`.
      if (error instanceof TypeError) return issueAt([], 'invalid_value', error.message);
      throw error;
    }

    const result = schema.safeParse(value);
    if (result.success) return { ok: true, value: result.value };
    const { path, code, message } = result.reason.issues[0]!;
    return issueAt(path, code, message);
  };
}
