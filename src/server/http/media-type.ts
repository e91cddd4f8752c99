const ESSENCE = /^[\w!#$%&'*+.^`|~-]+\/[\w!#$%&'*+.^`|~-]+$/;
const PARAMETER = /;\s*([^\s;=]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;]*))/g;

/** The `type/subtype` of a media type, in lower case. `undefined` if there is none. */
export function essenceOf(mediaType: string | null): string | undefined {
  const essence = mediaType?.split(';', 1)[0]!.trim().toLowerCase();
  return essence !== undefined && ESSENCE.test(essence) ? essence : undefined;
}

export function charsetOf(mediaType: string): string | undefined {
  for (const [, name, quoted, bare] of mediaType.matchAll(PARAMETER)) {
    if (name!.toLowerCase() === 'charset') return (quoted ?? bare)!.toLowerCase();
  }
  return undefined;
}

/** Tests a `Content-Type` against a lexicon's encodings. Where they allow any type, it may be absent. */
export function mediaTypeMatcher(encodings: readonly string[]): (mediaType: string | null) => boolean {
  const patterns = encodings.map(essenceOf);
  if (patterns.length === 0 || patterns.includes('*/*')) return () => true;
  return (mediaType) => {
    const essence = essenceOf(mediaType);
    return (
      essence !== undefined &&
      (patterns.includes(essence) || patterns.includes(essence.replace(/\/.*/, '/*')))
    );
  };
}
