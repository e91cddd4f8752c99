import * as v from '@atcute/lexicons/validations';
import { l, type ParamsSchema, type Payload, type Schema } from '@atproto/lex-schema';

import type { MethodSchema, OwnValues } from '../schema/index.ts';
import { describe } from './describe.ts';
import { matcherFor } from './matcher.ts';
import type { FromLex, LexMethod } from './method-types.ts';
import { fromAnyForm, fromJson } from './values.ts';

/** Has `structure`'s fields, for those who read them, and validates as `schema` does. */
function validatedBy(schema: Schema, toLex: (value: unknown) => unknown, structure: object): v.ObjectSchema {
  const validation = { '~run': matcherFor(schema, toLex), '~standard': schema['~standard'] };
  return { ...structure, ...validation } as unknown as v.ObjectSchema;
}

function paramsOf(params: ParamsSchema): v.ObjectSchema | null {
  if (Object.keys(params.shape).length === 0) return null;
  return validatedBy(params, (value) => value, describe(params));
}

function bodyOf({ encoding, schema = l.unknown() as never }: Payload): v.XRPCBodyParam {
  if (encoding === undefined) return null;
  if (encoding === '*/*') return { type: 'blob' };
  if (encoding !== 'application/json') {
    return { type: 'blob', encoding: encoding.split(',').map((type) => type.trim()) };
  }
  // A type of its own, since the values that it returns are lex's. `structure` describes the JSON that it takes.
  const opaque = { kind: 'schema', type: 'foreign', structure: describe(schema) };
  return { type: 'lex', schema: validatedBy(schema, fromJson, opaque) };
}

function convert(method: LexMethod): MethodSchema & OwnValues {
  const { nsid } = method;
  const params = paramsOf(method.parameters);
  switch (method.type) {
    case 'query':
      return v.query(nsid, { params, output: bodyOf(method.output) });
    case 'procedure':
      return v.procedure(nsid, { params, input: bodyOf(method.input), output: bodyOf(method.output) });
    case 'subscription': {
      const message = validatedBy(method.message, fromAnyForm, describe(method.message));
      return { ...v.subscription(nsid, { params, message }), reviveMessage: fromAnyForm };
    }
  }
}

function isLexMethod(value: unknown): value is LexMethod {
  const method = value as Partial<LexMethod> | null | undefined;
  return ['query', 'procedure', 'subscription'].includes(method?.type ?? '') && !!method?.parameters?.shape;
}

/**
 * Turns a method from @atproto/lex, or the generated namespace that holds it, into a schema that the router takes.
 * lex validates its values, and handlers get lex's types: `Uint8Array` for bytes and `Cid` for links.
 */
export function fromLex<TMethod extends LexMethod>(
  lexicon: TMethod | { readonly main: TMethod },
): FromLex<TMethod> {
  const method = (lexicon as { main?: unknown } | undefined)?.main ?? lexicon;
  if (!isLexMethod(method)) {
    throw new TypeError(
      'fromLex needs a query, procedure or subscription from @atproto/lex, not a record, Lexicon JSON or an atcute schema',
    );
  }
  return { ...convert(method), errors: method.errors ?? [] } as unknown as FromLex<TMethod>;
}
