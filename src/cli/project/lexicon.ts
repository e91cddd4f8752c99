import type { Definition } from '../../lexicon/internal.ts';

export type Path = readonly (string | number)[];

export interface Lexicon {
  id: string;
  defs: Record<string, Definition>;
}

export const METHOD_TYPES: readonly string[] = ['query', 'procedure', 'subscription'];

/** The keys under which a definition holds a single nested definition. */
export const PARTS = ['record', 'parameters', 'input', 'output', 'message', 'schema', 'items'] as const;

const joinWords = (text: string) => text.replace(/[.-]([a-z]?)/gi, (_, letter) => letter.toUpperCase());

/** What lex-cli calls a lexicon's module, or a definition's type. */
export function typeName(name: string): string {
  return joinWords(name.charAt(0).toUpperCase() + name.slice(1));
}

/** What lex-cli calls a definition's schema object. */
export function schemaName(name: string): string {
  return `${joinWords(name.charAt(0).toLowerCase() + name.slice(1))}Schema`;
}

/** `pattern` is an NSID, or a namespace such as `com.example.*`. */
export function matchesPattern(nsid: string, pattern: string): boolean {
  return pattern.endsWith('.*') ? nsid.startsWith(pattern.slice(0, -1)) : nsid === pattern;
}
