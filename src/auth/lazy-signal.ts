interface HasSignal {
  readonly signal?: AbortSignal | undefined;
}

const SOURCE = Symbol('source');

const SIGNAL = {
  enumerable: true,
  get(this: { [SOURCE]: HasSignal }): AbortSignal | undefined {
    return this[SOURCE].signal;
  },
};

/**
 * Gives options the `signal` of `source`, which is then built only if there is a lookup to wait for. A getter in an
 * object literal would do the same, but V8 then keeps the whole call alive until its next full collection.
 */
export function withSignalOf<TOptions extends object>(
  source: HasSignal,
  options: TOptions,
): TOptions & HasSignal {
  return Object.defineProperty(Object.assign(options, { [SOURCE]: source }), 'signal', SIGNAL);
}
