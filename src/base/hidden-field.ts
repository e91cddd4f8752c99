export interface HiddenField<TOwner, TValue> {
  get(owner: TOwner): TValue | undefined;
  set(owner: TOwner, value: TValue): void;
}

/** A class that extends this puts its fields on `owner`, in place of a new object. */
const Owner = function (owner: object) {
  return owner;
} as unknown as new (owner: object) => object;

/**
 * A `WeakMap` for values that point back at their keys. In a real one, V8 keeps such a pair and all that it holds
 * until a full collection. Here the value is a private field of ours on the key, which no other code can see.
 */
export function hiddenField<TOwner extends object, TValue>(): HiddenField<TOwner, TValue> {
  class Field extends Owner {
    #value: TValue | undefined;

    static get(owner: TOwner): TValue | undefined {
      return #value in Object(owner) ? (owner as TOwner & Field).#value : undefined;
    }

    static set(owner: TOwner, value: TValue): void {
      (#value in owner ? owner : new Field(owner)).#value = value;
    }
  }
  return Field;
}
