// `await` without the wait, for values that are already there. Most calls wait for nothing, and the turns that
// `await` would add are a good part of their cost.

export type Promisable<T> = T | Promise<T>;

export function isPromise<T>(value: Promisable<T>): value is Promise<T> {
  return typeof (value as Promise<T> | undefined)?.then === 'function';
}

export function after<TValue, TOut>(
  value: Promisable<TValue>,
  next: (value: TValue) => Promisable<TOut>,
): Promisable<TOut> {
  return isPromise(value) ? value.then(next) : next(value);
}

/** Runs `next` on what `step` gives, and `recover` on what either throws. */
export function attempt<TIn, TValue, TOut>(
  input: TIn,
  step: (input: TIn) => Promisable<TValue>,
  next: (value: TValue, input: TIn) => Promisable<TOut>,
  recover: (error: unknown, input: TIn) => Promisable<TOut>,
): Promisable<TOut> {
  try {
    const value = step(input);
    if (!isPromise(value)) return next(value, input);
    return value.then(
      (settled) => {
        try {
          return next(settled, input);
        } catch (error) {
          return recover(error, input);
        }
      },
      (error: unknown) => recover(error, input),
    );
  } catch (error) {
    return recover(error, input);
  }
}

/** False for a function that returns a promise without being declared `async`. Only a call shows that. */
export function isAsyncFunction(value: unknown): boolean {
  return Object.prototype.toString.call(value) === '[object AsyncFunction]';
}
