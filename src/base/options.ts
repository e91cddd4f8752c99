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

/** For each option that a constructor does not take, the words that follow "it belongs". */
export type Places = Readonly<Record<string, string>>;

/** Allowances for programs that pass one object to several constructors. */
interface SharedOptionRules {
  /** Options that have taken effect elsewhere. A name with the same value in one of these is not misplaced. */
  readonly inEffect?: readonly (object | undefined)[];
  /** Options that another constructor may yet be given, which this one cannot know. They only warn. */
  readonly warnOf?: Places;
}

/**
 * Throws for a name in `misplaced`, which says where it belongs, and warns of a near miss of a name in `known`. Any
 * other key is the user's own.
 */
export function checkOptionNames<TOptions extends object>(
  owner: string,
  options: TOptions,
  known: readonly (keyof NoInfer<TOptions> & string)[],
  misplaced: Places = {},
  { inEffect = [], warnOf = {} }: SharedOptionRules = {},
): void {
  for (const name in options) {
    const value = options[name];
    if (value === undefined || known.includes(name)) continue;
    if (inEffect.some((other) => (other as TOptions | undefined)?.[name] === value)) continue;

    const fault = `${owner} has no option ${name}`;
    if (Object.hasOwn(misplaced, name)) throw new TypeError(`${fault}: it belongs ${misplaced[name]}`);
    const meant = closest(
      name.replace(/^timeout(Ms)?$/, 'timeoutSeconds'),
      known,
      Math.min(2, name.length / 4),
    );
    const advice = Object.hasOwn(warnOf, name)
      ? `: it belongs ${warnOf[name]}`
      : meant && `. Did you mean ${meant}?`;
    if (advice) console.warn(`xrpc-router: ${fault}${advice}`);
  }
}

type Options = Readonly<Record<string, unknown>>;

export function pickOptions(options: object | undefined, names: readonly string[]): Options {
  return Object.fromEntries(names.map((name) => [name, (options as Options | undefined)?.[name]]));
}

const optionsByProduct = /* @__PURE__ */ new WeakMap<object, Options>();

/** Notes the options that a router, a source or the like was built from, for the constructor that is given it next. */
export function builtFrom<TProduct extends object>(options: Options, product: TProduct): TProduct {
  optionsByProduct.set(product, options);
  return product;
}

/** What `builtFrom` noted. It is `undefined` for an object of the user's own. */
export function optionsOf(product: object | undefined): Options | undefined {
  return optionsByProduct.get(product!);
}

/** For `checkOptionNames`: several options that belong in one place. */
export function belongs(where: string, ...names: string[]): Places {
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

/** Turns text such as `'30'`, as from an environment variable, into a number. Other values are left for `readNumbers`. */
export function fromNumericText(value: number | string | undefined): number | undefined {
  const isNumeric = typeof value === 'string' && value.trim() !== '' && !Number.isNaN(Number(value));
  return isNumeric ? Number(value) : (value as number | undefined);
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
