// The HTTP and XRPC client of all the commands. @atcute/client will not do here: it puts no limit on the size of a
// body, and discards the responses that `check` has to describe, such as an error page or JSON of the wrong type.
import { chunksOf, collect, withTimeout } from '../base/index.ts';

/** A response whose body has been read. */
export interface WholeResponse {
  ok: boolean;
  status: number;
  headers: Headers;
  /** True if the body was over the limit. `text` is then empty. */
  isTooLarge: boolean;
  text: string;
  /** Set only if the body is a JSON object or array, whatever its Content-Type. */
  json: Record<string, unknown> | undefined;
}

export interface RequestOptions {
  /** Makes the request a POST. `null` sends no body. */
  input?: Record<string, unknown> | Blob | null | undefined;
  headers?: Record<string, string>;
  /** The limit on the body of the response. */
  maxBytes: number;
  signal: AbortSignal;
}

export class TimeoutError extends Error {
  readonly seconds: number;

  constructor(seconds: number) {
    super(`there was no answer in ${seconds} s`);
    this.seconds = seconds;
  }
}

/**
 * Rejects with a `TimeoutError` if `task` takes longer than `seconds`, or with the reason of `signal` if that aborts
 * first. The task's own signal aborts afterwards, so that no open connection keeps the process alive.
 */
export async function withinSeconds<T>(
  seconds: number,
  task: (signal: AbortSignal) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  try {
    return await withTimeout(
      task(controller.signal),
      seconds * 1000,
      () => new TimeoutError(seconds),
      signal,
    );
  } finally {
    controller.abort();
  }
}

/** Leaves out the parameters that are undefined. */
export function xrpcUrl(origin: string, nsid: string, params: Record<string, unknown> = {}): URL {
  const url = new URL(`/xrpc/${nsid}`, origin);
  for (const [name, value] of Object.entries(params)) {
    if (value !== undefined) url.searchParams.set(name, String(value));
  }
  return url;
}

function parseJson(text: string): WholeResponse['json'] {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? (value as WholeResponse['json']) : undefined;
  } catch {
    return undefined;
  }
}

/** Sends one request through `send`, and reads the response, whatever its status. Follows no redirect. */
export async function request(
  send: typeof fetch,
  url: URL,
  { input, headers, maxBytes, signal }: RequestOptions,
): Promise<WholeResponse> {
  const isBlob = input instanceof Blob;
  const response = await send(url, {
    method: input === undefined ? 'GET' : 'POST',
    headers: { ...(input && { 'content-type': isBlob ? input.type : 'application/json' }), ...headers },
    body: isBlob ? input : input ? JSON.stringify(input) : null,
    redirect: 'manual',
    signal,
  });
  const bytes = await collect(chunksOf(response.body), maxBytes);
  const text = new TextDecoder().decode(bytes);
  const { ok, status } = response;
  return { ok, status, headers: response.headers, isTooLarge: !bytes, text, json: parseJson(text) };
}

/** The two fields of an XRPC error body. A field that is not a string is left out. */
export function xrpcErrorOf({ json }: WholeResponse): Record<'error' | 'message', string | undefined> {
  const textOf = (value: unknown) => (typeof value === 'string' ? value : undefined);
  return { error: textOf(json?.error), message: textOf(json?.message) };
}
