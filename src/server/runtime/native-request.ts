// Next.js passes a `Proxy` around a request, and Hono on Node a look-alike. Neither `fetch` nor `new Request` takes those.

/** They describe the client's connection, and Node's `fetch` refuses to send them. */
export const CONNECTION_HEADERS: readonly string[] = [
  'connection',
  'keep-alive',
  'transfer-encoding',
  'expect',
];

/** The runtime's own getters refuse a stand-in. */
function isNative(request: Request): boolean {
  try {
    return Reflect.get(basePrototype(request), 'url', request) === request.url;
  } catch {
    return false;
  }
}

/** The request, or a real one in place of a stand-in. `body` is for one that has been read. */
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
