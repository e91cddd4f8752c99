import { invalidOption } from '../../src/base/index.ts';

/** Stricter than `checkOptionNames`, as `cache` and `compress` promise to be: a key of the user's own throws too. */
export function refuseUnknownOptions(owner: string, options: object, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`${owner} takes an object of the form { ${known.join(', ')} }`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new TypeError(`${owner} has no option "${unknown}". It takes ${known.join(', ')}`);
  }
}

export function checkWholeNumber(name: string, value: number): void {
  if (!Number.isSafeInteger(value) || value < 0) {
    throw invalidOption(name, 'a whole number, 0 or more', value, RangeError);
  }
}
