import { readFileSync } from 'node:fs';
import { relative } from 'node:path';

import { findNodeAtLocation, type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';

import type { Path } from './lexicon.ts';
import type { Place, Problems } from './problems.ts';

/** A document that has been read but not checked. */
export interface SourceDocument {
  value: unknown;
  locate(path: Path): Place;
}

const MAX_DEPTH = 200;

const SYNTAX_HINTS: Record<string, string> = {
  CommaExpected: 'a comma is missing before this',
  ColonExpected: 'a colon is missing before this',
  PropertyNameExpected: 'expected a name in double quotes. No comma may follow the last entry',
  ValueExpected: 'expected a value. No comma may follow the last entry',
  CloseBraceExpected: 'a } is missing',
  CloseBracketExpected: 'a ] is missing',
  EndOfFileExpected: 'there is more after the end of the document',
  InvalidCommentToken: 'JSON has no comments. Use a "description"',
  InvalidSymbol: 'unexpected text. Names and strings go in straight double quotes',
  UnexpectedEndOfString: 'the string needs its closing quote on this line',
};

/** JSON starts with an ASCII character, so a zero byte marks UTF-16 that has no byte-order mark. */
export function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xfe || first === 0) return 'utf-16be';
  return first === 0xff || second === 0 ? 'utf-16le' : 'utf-8';
}

function repeatedKeys({ type, children = [] }: Node): Node[] {
  const seen = new Set<string>();
  const keys = type === 'object' ? children.map((property) => property.children![0]!) : [];
  const repeated = keys.filter(({ value }) => seen.has(value) || !seen.add(value));
  return [...repeated, ...children.flatMap(repeatedKeys)];
}

/**
 * Counts brackets outside strings. Deep nesting would overflow the stack in the parser, and in code that walks
 * the result.
 */
function nestsTooDeep(text: string): boolean {
  let depth = 0;
  for (const [token] of text.matchAll(/"(?:[^"\\\n]|\\.)*"|[[\]{}]/g)) {
    if (token === ']' || token === '}') depth--;
    else if ((token === '[' || token === '{') && ++depth > MAX_DEPTH) return true;
  }
  return false;
}

export function readJsonSource(file: string, problems: Problems): SourceDocument | undefined {
  const bytes = readFileSync(file);
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  const at = (offset: number): Place => {
    const lines = text.slice(0, offset).split(/\r\n?|\n/);
    return { file: relative('.', file), line: lines.length, column: lines.at(-1)!.length + 1 };
  };

  try {
    new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    problems.error(at(text.indexOf('\uFFFD')), 'this is not UTF-8 or UTF-16. Save the file as UTF-8');
    return undefined;
  }

  if (nestsTooDeep(text)) {
    problems.error({ file: relative('.', file) }, `it nests too deep. The limit is ${MAX_DEPTH} levels`);
    return undefined;
  }

  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { disallowComments: true });
  // The errors after the first are mostly caused by the first.
  const [first] = errors;
  if (first || !tree) {
    const code = first ? printParseErrorCode(first.error) : 'ValueExpected';
    const hint = SYNTAX_HINTS[code] ?? code.replace(/\B[A-Z]/g, ' $&').toLowerCase();
    problems.error(at(first?.offset ?? 0), text.trim() ? `not valid JSON: ${hint}` : 'the file is empty');
    return undefined;
  }
  for (const key of repeatedKeys(tree)) {
    problems.warn(at(key.offset), `"${key.value}" is given twice, and only the last counts`);
  }

  // A missing key has no position, so it is reported at its parent.
  const nearest = (path: Path): Node => findNodeAtLocation(tree, [...path]) ?? nearest(path.slice(0, -1));
  return { value: JSON.parse(text), locate: (path) => ({ ...at(nearest(path).offset), path }) };
}
