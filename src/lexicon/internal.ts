// For the other folders of this package. None of it is promised to users.
export { type Definition, isObject, parseReference } from './definition.ts';
export { BODY_KEYS, DESCRIPTION, FORMATS, KEYS, MESSAGE_KEYS, RANGES, type Rule, TYPES } from './grammar.ts';
export { didsIn, groupOf, SCHEMA_COLLECTION, txtNameOf } from './publication.ts';
