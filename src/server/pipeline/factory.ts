export function uncalled({ name }: { name: string }): TypeError {
  return new TypeError(`write ${name}(…) and not ${name}`);
}

/**
 * Refuses one of our own factories in place of the middleware or the auth hook that it makes. The former would take a
 * request for its options, and the latter would admit everyone.
 */
export function assertCalled(given: { name: string; isFactory?: true } | undefined): void {
  if (given?.isFactory) throw uncalled(given);
}
