import { platform } from '#platform';

import { isPromise, type Promisable } from '../../base/index.ts';
import { type ReplyHeaders, safeHeaderName, safeHeaderValue } from '../runtime/index.ts';

/** `HeadersInit`, spelled so that it needs no DOM types. */
export type HeadersInput = NonNullable<ResponseInit['headers']>;

/** Like `new Headers(input)`, but no name or value makes it throw. */
export function safeHeaders(input: HeadersInput): Headers {
  const headers = new Headers();
  for (const [name, value] of Symbol.iterator in input ? input : Object.entries(input)) {
    headers.append(safeHeaderName(name), safeHeaderValue(String(value)));
  }
  return headers;
}

/**
 * Changes a response's headers in the cheapest way that it allows, and returns the response to send: a copy, if its
 * headers are immutable. Given a promise of a response, it returns one. A 101 is left alone.
 */
export function editHeaders<TResponse extends Promisable<Response>>(
  response: TResponse,
  edit: (headers: ReplyHeaders) => void,
): TResponse {
  return (
    isPromise(response)
      ? response.then((response) => edited(response, edit))
      : edited(response as Response, edit)
  ) as TResponse;
}

function edited(response: Response, edit: (headers: ReplyHeaders) => void): Response {
  if (response.status === 101) return response;
  try {
    edit(platform.headersOf(response));
    return response;
  } catch {
    // The headers are immutable, or a value needs escaping. Any other error is thrown again by the second try.
    const copy = new Response(response.body, response);
    const { headers } = copy;
    edit({
      get: (name) => headers.get(name),
      set: (name, value) => headers.set(name, safeHeaderValue(value)),
      delete: (name) => headers.delete(name),
      keys: () => headers.keys(),
    });
    return copy;
  }
}
