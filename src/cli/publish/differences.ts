import { isDeepStrictEqual } from 'node:util';

import { isObject } from '../../lexicon/internal.ts';

/** A `-` line for each value that goes and a `+` line for each that comes, with its path. */
export function differences(before: unknown, after: unknown, path: string[] = []): string[] {
  if (isDeepStrictEqual(before, after)) return [];
  const [old, next] = [before ?? {}, after ?? {}];
  if (isObject(old) && isObject(next)) {
    const [from, to] = [new Map(Object.entries(old)), new Map(Object.entries(next))];
    const keys = [...new Set([...to.keys(), ...from.keys()])];
    if (keys.length > 0) {
      return keys.flatMap((key) => differences(from.get(key), to.get(key), [...path, key]));
    }
  }
  const line = (sign: string, value: unknown) =>
    value === undefined ? [] : [`  ${sign} ${path.join('.')}: ${JSON.stringify(value)}`];
  return [...line('-', before), ...line('+', after)];
}
