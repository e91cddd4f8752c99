/** A misspelt option would otherwise leave its default in force, unnoticed. */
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
  if (Number.isSafeInteger(value) && value >= 0) return;
  const given = typeof value === 'string' ? `"${value}"` : String(value);
  throw new RangeError(`${name} must be a whole number, 0 or more, but it is ${given}`);
}
