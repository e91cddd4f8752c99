/** What a thrown value says of itself. */
export function messageOf(error: unknown): string {
  // Node gives an AggregateError with no message when every address of a host refuses.
  const { message, code } = (error ?? {}) as { message?: string; code?: string };
  return message || code || String(error);
}

/** An error, and then each of its causes. Libraries such as drizzle, and `fetch`, wrap the error that tells most. */
export function causesOf(error: unknown): (Error & { code?: unknown; status?: unknown })[] {
  const causes: Error[] = [];
  // Not `instanceof`, since some libraries throw plain objects.
  for (
    let cause = error as Error;
    Object(cause) === cause && !causes.includes(cause);
    cause = cause.cause as Error
  ) {
    causes.push(cause);
  }
  return causes;
}
