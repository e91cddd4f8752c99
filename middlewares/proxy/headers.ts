export const REQUEST_HEADERS: readonly string[] = [
  'accept',
  'accept-language',
  'atproto-accept-labelers',
  'x-bsky-topics',
];
export const BODY_HEADERS: readonly string[] = ['content-type', 'content-encoding', 'content-length'];
export const RESPONSE_HEADERS: readonly string[] = [
  'content-type',
  'content-language',
  'retry-after',
  'atproto-content-labelers',
  'atproto-repo-rev',
];
const NEVER_PASSED = /^(?:(?:proxy-)?authorization|dpop|(?:set-)?cookie|host|atproto-proxy)$/i;

export function assertPassable(names: readonly string[]): void {
  const secret = names.find((name) => NEVER_PASSED.test(name));
  if (secret !== undefined) throw new TypeError(`proxy: the ${secret} header is never passed on`);
}

export function pick(headers: Headers, names: readonly string[]): Headers {
  const picked = new Headers();
  for (const name of names) if (headers.has(name)) picked.set(name, headers.get(name)!);
  return picked;
}
