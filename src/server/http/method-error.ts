import { XRPCError, type XRPCErrorOptions } from './xrpc-error.ts';

interface DeclaresErrors<TName extends string> {
  readonly errors: readonly TName[];
}

/**
 * One of the errors that a method's lexicon declares, for its handler to throw. The status is 400 unless you say
 * otherwise. The schemas of `xrpc-router generate` and of `fromLex` know their error names.
 */
export function methodError<TName extends string>(
  method: DeclaresErrors<TName> | { readonly mainSchema: DeclaresErrors<TName> },
  name: NoInfer<TName>,
  options: Partial<Omit<XRPCErrorOptions, 'error'>> = {},
): XRPCError {
  const { errors } = 'mainSchema' in method ? method.mainSchema : method;
  if (!errors?.includes(name)) {
    throw new TypeError(`the schema declares no error ${name}. It knows [${errors?.join(', ') ?? ''}]`);
  }
  return new XRPCError({ ...options, status: options.status ?? 400, error: name });
}
