interface HasSignal {
  readonly signal?: AbortSignal | undefined;
}

/**
 * Options whose `signal` is taken from `source` only if it is read, which takes a lookup to wait for. A getter in an
 * object literal would do the same, but V8 then keeps the whole call alive until its next full collection.
 */
export class LazySignal implements HasSignal {
  readonly #source: HasSignal;
  declare readonly signal: AbortSignal | undefined;

  // An own property, so that spreading the options keeps it.
  static readonly #SIGNAL = {
    enumerable: true,
    get(this: LazySignal): AbortSignal | undefined {
      return this.#source.signal;
    },
  };

  constructor(source: HasSignal) {
    this.#source = source;
    Object.defineProperty(this, 'signal', LazySignal.#SIGNAL);
  }
}
