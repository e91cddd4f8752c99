/** Takes a URL or a list, with or without `path` at its end, in either scheme. */
export function socketUrls(
  given: string | URL | readonly (string | URL)[],
  path: string | ((url: URL) => string),
): URL[] {
  const urls = [given].flat().map((text) => {
    const href = String(text).replace(/^http/i, 'ws');
    if (!/^wss?:\/\//i.test(href) || !URL.canParse(href)) {
      throw new TypeError(
        `url must begin with wss://, ws://, https:// or http://, but it is ${String(text)}`,
      );
    }
    const url = new URL(href);
    if (url.searchParams.has('cursor')) throw new TypeError('leave the cursor out of url, and set startAt');
    url.hash = '';
    const base = url.pathname.replace(/\/$/, '');
    const ending = typeof path === 'string' ? path : path(url);
    url.pathname = base.endsWith(ending) ? base : base + ending;
    return url;
  });
  if (urls.length === 0) throw new TypeError('url must name at least one server');
  return urls;
}

/** A copy of `url` with more parameters. A list is repeated, and `undefined` is left out. */
export function withParams(url: URL, params: object): URL {
  // Node 20 writes out the whole URL at each append to its own `searchParams`.
  const search = new URLSearchParams(url.search);
  for (const [name, values] of Object.entries(params)) {
    for (const value of [values ?? []].flat()) search.append(name, String(value));
  }
  return Object.assign(new URL(url), { search: search.toString() });
}
