import { isDeepStrictEqual } from 'node:util';

// Shows a change on the terminal, and asks whether to make it.
import { log } from '@clack/prompts';

import { isObject } from '../../lexicon/internal.ts';
import { CommandError, printable } from '../command.ts';
import { askYesOrNo } from '../prompts.ts';

/** How many times a mistyped secret is asked for. */
export const MAX_ATTEMPTS = 3;

export const NOTHING_PUBLISHED = 'Nothing was published.';

/** Escapes each line, since most of them quote a server or a file. */
export function print(...lines: string[]): void {
  for (const line of lines) console.log(printable(line));
}

/** Says, between two prompts, why the server refused an answer. */
export function printRetry(reason: string): void {
  log.warn(printable(`${reason}. Try again.`));
}

/** A `-` line for each removed value and a `+` line for each added value, with its path. */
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

/** Whether to make the change that was shown. Throws if the user says no, or cannot be asked. */
export async function shouldWrite(
  flags: { 'dry-run'?: boolean | undefined; yes?: boolean | undefined },
  message: string,
  otherwise = 'there is no terminal to ask on. Add --yes to make this change, or --dry-run to only see it',
): Promise<boolean> {
  if (flags['dry-run']) {
    print('', 'This was a dry run. Nothing was changed.');
    return false;
  }
  if (flags.yes || (await askYesOrNo({ message, otherwise }))) return true;
  throw new CommandError('cancelled. Nothing was changed');
}
