export { fromLex } from './from-lex.ts';
export type { FromLex, LexMethod } from './method-types.ts';
