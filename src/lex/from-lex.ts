import * as v from '@atcute/lexicons/validations';
import { l, type ParamsSchema, type Payload, type Schema } from '@atproto/lex-schema';

import type { MethodSchema, OwnValues } from '../schema/index.ts';
import type { FromLex, LexMethod } from './method-types.ts';
import { structureOf } from './structure.ts';
import { fromAnyForm, fromJson, matcherFor } from './values.ts';

/** An atcute schema that has the fields of `structure`, for code that reads schemas, and validates with lex's `schema`. */
function validatedBy(schema: Schema, toLex: (value: unknown) => unknown, structure: object): v.ObjectSchema {
  const validation = { '~run': matcherFor(schema, toLex), '~standard': schema['~standard'] };
  return { ...structure, ...validation } as unknown as v.ObjectSchema;
}

function paramsOf(params: ParamsSchema): v.ObjectSchema | null {
  if (Object.keys(params.shape).length === 0) return null;
  return validatedBy(params, (value) => value, structureOf(params));
}

function bodyOf({ encoding, schema = l.unknown() as never }: Payload): v.XRPCBodyParam {
  if (encoding === undefined) return null;
  if (encoding === '*/*') return { type: 'blob' };
  if (encoding !== 'application/json') {
    return { type: 'blob', encoding: encoding.split(',').map((type) => type.trim()) };
  }
  // A foreign node, since validation returns lex's values. `structure` describes the JSON that the body takes.
  const foreign = { kind: 'schema', type: 'foreign', structure: structureOf(schema) };
  return { type: 'lex', schema: validatedBy(schema, fromJson, foreign) };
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
      const message = validatedBy(method.message, fromAnyForm, structureOf(method.message));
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
 *
 * @example
 * ```ts
 * import * as com from './lexicons/com.js'; // written by `lex build`
 *
 * router.addQuery(fromLex(com.example.greet), {
 *   handler: ({ params }) => json({ message: `Hello, ${params.name}` }),
 * });
 * ```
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
