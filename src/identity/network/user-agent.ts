/** A `fetch` that says who is asking, unless its caller does. Some hosts refuse a request that does not. */
export function withUserAgent(send: typeof fetch | undefined, userAgent = 'xrpc-router'): typeof fetch {
  // Also checks the value, at start-up.
  const value = new Headers({ 'user-agent': userAgent }).get('user-agent')!;
  return (input, init) => {
    const headers = new Headers(init?.headers);
    if (!headers.has('user-agent')) headers.set('user-agent', value);
    // In the form that they came in, for a `fetch` that spreads them.
    return (send ?? fetch)(input, {
      ...init,
      headers: init?.headers instanceof Headers ? headers : Object.fromEntries(headers),
    });
  };
}
