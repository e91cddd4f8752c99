// Translates a schema of @atproto/lex into the tree of nodes that the rest of this package reads.
import * as v from '@atcute/lexicons/validations';
import type * as lex from '@atproto/lex-schema';

import { constrained } from '../schema/index.ts';

/** The kinds of lex schema that Lexicon can express. They are told apart by `type`, so any copy of lex will do. */
type LexSchema =
  | lex.BooleanSchema
  | lex.IntegerSchema
  | lex.StringSchema
  | lex.LiteralSchema<string>
  | lex.TokenSchema
  | lex.EnumSchema<string>
  | lex.BytesSchema
  | lex.CidSchema
  | lex.BlobSchema<lex.BlobSchemaOptions>
  | lex.LexMapSchema
  | lex.ArraySchema<lex.Validator>
  | lex.ObjectSchema
  | lex.ParamsSchema
  | lex.TypedObjectSchema<lex.$Type, lex.ObjectSchema>
  | lex.RecordSchema<lex.LexiconRecordKey, lex.NsidString, lex.ObjectSchema>
  | lex.TypedUnionSchema
  | lex.RefSchema<lex.Validator>
  | lex.TypedRefSchema
  | lex.NullableSchema<lex.Validator>
  | lex.OptionalSchema<lex.Validator>
  | lex.WithDefaultSchema<lex.Validator>;

/** OpenAPI knows a named object by its identity, so each schema is translated once. */
const structures = new WeakMap<lex.Validator, v.BaseSchema>();

/** Builds a constraint on a size, unless the bounds exclude nothing. */
function sizeRange(
  build: (min: number, max: number) => v.BaseConstraint<never>,
  min = 0,
  max = Infinity,
): v.BaseConstraint<never> | false {
  return (min > 0 || max < Infinity) && build(min, max);
}

function translateObject(shape: Record<string, lex.Validator>, $type?: v.BaseSchema): v.BaseSchema {
  const fields = $type ? { $type } : {};
  // Getters, because a definition may refer to itself, or to one whose module has not run yet.
  for (const [name, field] of Object.entries(shape)) {
    if ($type && name === '$type') continue;
    Object.defineProperty(fields, name, { enumerable: true, get: () => structureOf(field) });
  }
  return v.object(fields);
}

function translate(schema: LexSchema): v.BaseSchema {
  switch (schema.type) {
    case 'boolean':
      return v.boolean();
    case 'integer': {
      const { minimum = -Infinity, maximum = Infinity } = schema.options ?? {};
      return constrained(v.integer(), v.integerRange(minimum, maximum));
    }
    case 'string': {
      const { format = null, minLength, maxLength, minGraphemes, maxGraphemes } = schema.options ?? {};
      return constrained(
        { ...v.string(), format } as v.BaseSchema,
        sizeRange(v.stringLength, minLength, maxLength),
        sizeRange(v.stringGraphemes, minGraphemes, maxGraphemes),
      );
    }
    case 'literal':
    case 'token':
      return v.literal(schema.value);
    case 'enum':
      return v.literalEnum(schema.values);
    case 'bytes': {
      const { minLength, maxLength } = schema.options ?? {};
      return constrained(v.bytes(), sizeRange(v.bytesSize, minLength, maxLength));
    }
    case 'cid':
      return v.cidLink();
    case 'blob': {
      const { maxSize, accept } = schema.options ?? {};
      return constrained(
        v.blob(),
        maxSize !== undefined && v.blobSize(maxSize),
        accept && v.blobAccept(accept),
      );
    }
    case 'lexMap':
      return v.unknown();
    case 'array': {
      const { minLength, maxLength } = schema.options ?? {};
      const array = v.array(() => structureOf(schema.validator));
      return constrained(array, sizeRange(v.arrayLength, minLength, maxLength));
    }
    case 'object':
    case 'params':
      return translateObject(schema.shape);
    case 'typedObject':
      return translateObject(schema.schema.shape, v.optional(v.literal(schema.$type)));
    case 'record':
      return translateObject(schema.schema.shape, v.literal(schema.$type));
    case 'typedUnion':
      // lex marks `validators` as protected, and has no other way to list a union's members.
      return v.variant(schema['validators'].map(structureOf) as v.ObjectSchema[], schema.closed);
    case 'ref':
    case 'typedRef':
      return structureOf(schema.validator);
    case 'nullable':
      return v.nullable(structureOf(schema.validator));
    case 'optional':
      return v.optional(structureOf(schema.validator));
    case 'withDefault':
      return v.optional(structureOf(schema.validator), schema.defaultValue);
    default:
      // Lexicon cannot express this schema, as with `l.custom()`. OpenAPI shows it as any value.
      return { ...v.unknown(), type: 'any' };
  }
}

/**
 * The atcute schema with the same structure and limits as a lex schema. The query-string parser, OpenAPI and the event
 * log read the result. Nothing is validated with it.
 */
export function structureOf(schema: lex.Validator): v.BaseSchema {
  let structure = structures.get(schema);
  if (structure === undefined) structures.set(schema, (structure = translate(schema as LexSchema)));
  return structure;
}
