export { dataModelFault } from './data-model.ts';
export { type LexiconDocument, type Prose, proseFinder } from './document.ts';
export { toJsonValue } from './json-value.ts';
export {
  assertBodiesDefined,
  type HttpSchema,
  isMethodSchema,
  type Lexicon,
  METHOD_KINDS,
  type MethodSchema,
  type OwnValues,
  typeOf,
  unwrapSchema,
} from './schema.ts';
export { realDay } from './strict-rules.ts';
export { compileValidator, validate } from './validate.ts';
export { compileWalk, type SchemaNode } from './walk.ts';
