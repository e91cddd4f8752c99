// Next.js passes a `Proxy` around a request, and Hono on Node a look-alike. Neither `fetch` nor `new Request` takes those.

/** Headers that describe the client's connection. Node's `fetch` refuses to send them. */
export const CONNECTION_HEADERS: readonly string[] = [
  'connection',
  'keep-alive',
  'transfer-encoding',
  'expect',
];

/** The runtime's own getters throw on a `Proxy` or a look-alike. */
function isNative(request: Request): boolean {
  try {
    return Reflect.get(basePrototype(request), 'url', request) === request.url;
  } catch {
    return false;
  }
}

/** `request` if it is the runtime's own, or else a copy that is. `body` replaces a body that has been read. */
export function nativeRequest(request: Request, body?: BodyInit): Request {
  const { method } = request;
  if (isNative(request)) return body ? new Request(request, { method, body }) : request;
  // The host has read the body, and a copy would hide that.
  if (request.bodyUsed && !body) return request;

  const headers = new Headers(request.headers);
  for (const name of CONNECTION_HEADERS) headers.delete(name);
  const init = { method, headers, body: body ?? request.body, signal: request.signal, duplex: 'half' };
  return new Request(request.url, init);
}

/** The prototype of the runtime's own class, under whatever a host has derived from it. */
export function basePrototype(object: object): object {
  const parent: object | null = Object.getPrototypeOf(object);
  return parent === null || Object.getPrototypeOf(parent) === null ? object : basePrototype(parent);
}
