export { constrained, leafReplacer, objectOfOwnFields, withRun } from './build.ts';
export { dataModelFault } from './data-model.ts';
export { toJsonValue } from './json-value.ts';
export {
  assertBodiesDefined,
  type HttpSchema,
  isMethodSchema,
  type Lexicon,
  type LexiconDocument,
  METHOD_KINDS,
  type MethodSchema,
  type OwnValues,
  unwrapSchema,
} from './lexicon.ts';
export {
  type ArrayNode,
  childrenOf,
  type Constraint,
  type LeafNode,
  messageKindsOf,
  type ObjectNode,
  type SchemaNode,
  typeOf,
  type VariantNode,
} from './node.ts';
export { compileValidator, realDay, realDayFor, validate } from './validate.ts';
export { compileWalk } from './walk.ts';
