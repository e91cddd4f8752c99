/** The prototype of the runtime's own class, under whatever a host has derived from it. */
export function basePrototype(object: object): object {
  const parent: object | null = Object.getPrototypeOf(object);
  return parent === null || Object.getPrototypeOf(parent) === null ? object : basePrototype(parent);
}
