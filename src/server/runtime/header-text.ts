const PRINTABLE = /^[\t -~]*$/;

/** Percent-encodes all but printable ASCII, so that text can neither end a header nor be refused as one. */
export function safeHeaderValue(value: string): string {
  if (PRINTABLE.test(value)) return value;
  return value.replace(/[^\t -~]+/g, (run) => encodeURIComponent(run.toWellFormed()));
}

/** Reduces text to an HTTP token. */
export function safeHeaderName(name: string): string {
  return name.replace(/[^\w!#$%&'*+.^`|~-]/g, '-') || '-';
}
