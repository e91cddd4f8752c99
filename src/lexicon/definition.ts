import type { LexiconDocument } from '../schema/index.ts';

/** A definition in Lexicon JSON, or any part of one, with the keys that this package reads. */
export interface Definition {
  type: string;
  description?: string;
  properties?: Record<string, Definition>;
  required?: string[];
  nullable?: string[];
  items?: Definition;
  record?: Definition;
  parameters?: Definition;
  input?: Definition;
  output?: Definition;
  message?: Definition;
  schema?: Definition;
  errors?: { name: string; description?: string }[];
  ref?: string;
  refs?: string[];
  closed?: boolean;
  key?: string;
  format?: string;
  minimum?: number;
  maximum?: number;
  minLength?: number;
  maxLength?: number;
  minGraphemes?: number;
  maxGraphemes?: number;
  maxSize?: number;
  accept?: string[];
  const?: string | number | boolean;
  enum?: (string | number)[];
  default?: unknown;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function definitionIn({ defs }: LexiconDocument, name: string): Definition | undefined {
  return isObject(defs) && Object.hasOwn(defs, name) ? (defs[name] as Definition) : undefined;
}

/** Reads `#name`, `nsid` and `nsid#name`, also with the `lex:` that @atproto/api puts before them. */
export function parseReference(reference: string, from: string): { nsid: string; name: string } {
  const [, nsid, name = 'main'] = /^(?:lex:)?([^#]*)(?:#(.*))?$/s.exec(reference)!;
  return { nsid: nsid || from, name };
}
