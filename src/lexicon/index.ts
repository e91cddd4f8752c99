export type { LexiconDocument } from '../schema/index.ts';
export {
  createLexiconResolver,
  type LexiconResolver,
  type LexiconResolverOptions,
} from './lexicon-resolver.ts';
export { missingMethods } from './missing-methods.ts';
export { type OpenApiDocument, type OpenApiOptions, toOpenApi } from './openapi.ts';
export {
  completeWrite,
  createRecordValidator,
  type RecordValidator,
  type RecordValidatorOptions,
  type RecordWrite,
} from './record-validator.ts';
export type { JsonSchema } from './json-schema.ts';
