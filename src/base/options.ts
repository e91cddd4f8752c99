// Reads what users pass to constructors. Each error names the option, what is allowed, and the value.
import { closest } from './suggest.ts';

function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  // An object may hold a secret, or have no text at all.
  return Object(value) === value ? `of type ${typeof value}` : String(value);
}

/** Not for an option that is a secret, since it quotes the value. */
export function invalidOption(
  name: string,
  allowed: string,
  value: unknown,
  Class: new (message: string) => Error = TypeError,
): Error {
  return new Class(`${name} must be ${allowed}, but it is ${show(value)}`);
}

/**
 * Throws for a name in `misplaced`, which says where it belongs, and warns of a near miss of a name in `known`. Any
 * other key is the user's own.
 */
export function checkOptionNames<TOptions extends object>(
  owner: string,
  options: TOptions,
  known: readonly (keyof NoInfer<TOptions> & string)[],
  misplaced: Readonly<Record<string, string>> = {},
): void {
  for (const name in options) {
    if (options[name] === undefined || known.includes(name)) continue;
    if (Object.hasOwn(misplaced, name)) {
      throw new TypeError(`${owner} has no option ${name}: it belongs ${misplaced[name]}`);
    }
    const meant = closest(name, known, Math.min(2, name.length / 4));
    if (meant) console.warn(`xrpc-router: ${owner} has no option ${name}. Did you mean ${meant}?`);
  }
}

/** For `checkOptionNames`: several options that belong in one place. */
export function belongs(where: string, ...names: string[]): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, where]));
}

/** Lays numeric options over their defaults. A bound such as `NaN` or `'1mb'` would bound nothing, so it throws. */
export function readNumbers<TKey extends string>(
  defaults: Readonly<Record<TKey, number>>,
  options: { readonly [Key in NoInfer<TKey>]?: number | undefined } = {},
): Record<TKey, number> {
  const numbers: Record<TKey, number> = { ...defaults };
  for (const name in defaults) {
    const value = options[name] ?? defaults[name];
    if (typeof value !== 'number' || !(value >= 0)) {
      throw invalidOption(name, 'a number that is not negative', value, RangeError);
    }
    numbers[name] = value;
  }
  return numbers;
}

/** Reads `timeoutSeconds`. Users write 0 for no limit, and this returns `Infinity` for it. */
export function readTimeout(
  options: { readonly timeoutSeconds?: number | undefined },
  fallback: number,
): number {
  return readNumbers({ timeoutSeconds: fallback }, options).timeoutSeconds || Infinity;
}

/** The first choice is the default. */
export function readChoice<const TChoice>(
  name: string,
  value: unknown,
  choices: readonly TChoice[],
): TChoice {
  if (value === undefined) return choices[0]!;
  if (choices.includes(value as TChoice)) return value as TChoice;
  const texts = choices.map((choice) => (typeof choice === 'string' ? `'${choice}'` : choice));
  throw invalidOption(name, texts.join(' or '), value);
}
