// Requests to other servers: a `User-Agent` on the way out, and a limit on the size of the response.
import { chunksOf, collect } from '../../base/index.ts';
import { discardBody } from '../../server/internal.ts';
import { LookupError } from './lookups.ts';

/** Wraps `fetch` to add a `User-Agent` where the caller sets none. Some hosts refuse a request without one. */
export function withUserAgent(send: typeof fetch | undefined, userAgent = 'xrpc-router'): typeof fetch {
  // `Headers` throws here, at start-up, if the value is not valid.
  const value = new Headers({ 'user-agent': userAgent }).get('user-agent')!;
  return (input, init) => {
    const headers = new Headers(init?.headers);
    if (!headers.has('user-agent')) headers.set('user-agent', value);
    // Plain headers stay a plain object, since a user's `fetch` may spread them.
    return (send ?? fetch)(input, {
      ...init,
      headers: init?.headers instanceof Headers ? headers : Object.fromEntries(headers),
    });
  };
}

/** A response that was not a success. */
export class StatusError extends LookupError {
  readonly status: number;

  constructor(status: number) {
    const isRedirect = status >= 300 && status < 400;
    super(isRedirect ? 'its server gave no usable answer, but a redirect' : `its server answered ${status}`);
    this.status = status;
  }
}

/** The bytes of a successful response, whatever its media type. */
export async function readSmallBytes(response: Response, maxBytes: number): Promise<Uint8Array> {
  if (!response.ok) {
    discardBody(response);
    throw new StatusError(response.status);
  }
  const bytes = await collect(chunksOf(response.body), maxBytes);
  if (bytes === undefined) throw new LookupError(`the answer is too large: the limit is ${maxBytes} bytes`);
  return bytes;
}

/** The text of a successful response, without a byte-order mark. */
export async function readSmallBody(response: Response, maxBytes: number): Promise<string> {
  return new TextDecoder().decode(await readSmallBytes(response, maxBytes));
}

export async function readSmallJson(response: Response, maxBytes: number): Promise<unknown> {
  const text = await readSmallBody(response, maxBytes);
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new LookupError('the answer is not JSON', { cause });
  }
}
