// Turns the patterns and the cursor of `queryLabels` into places among the index's keys.
import { fromBase64Url, toBase64Url } from '@atcute/multibase';

import { InvalidRequestError } from '../index.ts';
import { escapeForKey, subjectPrefix } from './label.ts';

const MAX_PATTERNS = 250;

/** Every pattern is a prefix of keys, since a space ends a key's URI. */
function prefixOf(pattern: string): string {
  const star = pattern.indexOf('*');
  if (star === -1) return subjectPrefix(pattern);
  if (star === pattern.length - 1) return escapeForKey(pattern.slice(0, -1));
  throw new InvalidRequestError({ message: 'a pattern in uriPatterns may have a * only at its end' });
}

/** The key prefixes for `uriPatterns`, sorted, and without any that a shorter prefix covers. */
export function prefixesOf(patterns: readonly string[]): string[] {
  if (patterns.length > MAX_PATTERNS) {
    throw new InvalidRequestError({ message: `uriPatterns may have at most ${MAX_PATTERNS} patterns` });
  }
  const prefixes: string[] = [];
  for (const prefix of patterns.map(prefixOf).toSorted()) {
    if (prefixes.length === 0 || !prefix.startsWith(prefixes.at(-1)!)) prefixes.push(prefix);
  }
  return prefixes;
}

/** A number is what Ozone and @skyware/labeler give as a cursor: it asks for the labels after that event. */
export function parseCursor(cursor: string): { afterSeq: number; afterKey: string } {
  if (/^\d{0,16}$/.test(cursor)) return { afterSeq: Number(cursor), afterKey: '' };
  try {
    const [, seq, key] = /^(\d+) ([!-~]+ [!-~]* did:[!-~]+)$/.exec(
      new TextDecoder().decode(fromBase64Url(cursor)),
    )!;
    return { afterSeq: Number(seq), afterKey: key! };
  } catch {
    throw new InvalidRequestError({ message: 'cursor must be one that this service returned' });
  }
}

export function formatCursor(afterSeq: number, afterKey: string): string {
  return toBase64Url(new TextEncoder().encode(`${afterSeq} ${afterKey}`));
}
