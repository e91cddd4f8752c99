function decode(text: string): string {
  if (text.includes('+')) text = text.replaceAll('+', ' ');
  if (!text.includes('%')) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    // A stray `%` or bytes that are not UTF-8. Let the standard parser say what they become.
    return new URLSearchParams(`_=${text}`).get('_')!;
  }
}

/** Visits each pair of a query string, decoded as `URLSearchParams` would at a fraction of its cost. */
export function forEachPair(query: string, visit: (name: string, value: string) => void): void {
  for (let start = 0; start < query.length;) {
    let end = query.indexOf('&', start);
    if (end === -1) end = query.length;
    const pair = query.slice(start, end);
    start = end + 1;

    const equals = pair.indexOf('=');
    if (equals !== -1) visit(decode(pair.slice(0, equals)), decode(pair.slice(equals + 1)));
    else if (pair !== '') visit(decode(pair), '');
  }
}
