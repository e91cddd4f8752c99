import { PayloadTooLargeError, UpstreamFailureError, UpstreamTimeoutError, XRPCError } from 'xrpc-router';

export interface ForwardOptions {
  /** Request headers to pass, besides `accept`, `accept-language`, `content-type` and Bluesky's own. */
  requestHeaders?: readonly string[] | undefined;
  /** Reply headers to pass back, besides `content-type`, `content-language`, `retry-after` and Bluesky's own. */
  responseHeaders?: readonly string[] | undefined;
  /** How long the service may go without taking the upload or starting its reply. Default: 30. */
  timeoutSeconds?: number | undefined;
  /** The largest request body, as sent. Default: 100 MiB. */
  bodyBytes?: number | undefined;
}

const REQUEST_HEADERS = ['accept', 'accept-language', 'atproto-accept-labelers', 'x-bsky-topics'];
const BODY_HEADERS = ['content-type', 'content-encoding', 'content-length'];
const RESPONSE_HEADERS = [
  'content-type',
  'content-language',
  'retry-after',
  'atproto-content-labelers',
  'atproto-repo-rev',
];
const NEVER_PASSED = /^(?:(?:proxy-)?authorization|dpop|(?:set-)?cookie|host|atproto-proxy)$/i;
const MAX_ERROR_BYTES = 65_536;

function pick(headers: Headers, names: readonly string[]): Headers {
  const picked = new Headers();
  for (const name of names) if (headers.has(name)) picked.set(name, headers.get(name)!);
  return picked;
}

/** Passes a stream on, telling `watch` how many bytes there have been. `watch` throws to end it. */
function metered(
  stream: ReadableStream<Uint8Array>,
  watch: (size: number) => void,
): ReadableStream<Uint8Array> {
  let size = 0;
  const transform = (chunk: Uint8Array, controller: TransformStreamDefaultController<Uint8Array>) => {
    watch((size += chunk.length));
    controller.enqueue(chunk);
  };
  return stream.pipeThrough(new TransformStream({ transform }));
}

/** A reply that breaks off is the service's failure, and no bug for `onError`. */
function blamingUpstream(body: ReadableStream<Uint8Array>): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await reader
        .read()
        .catch((cause: unknown) => Promise.reject(new UpstreamFailureError({ cause })));
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => reader.cancel(reason),
  });
}

/** The body of a failure, if it is an XRPC error. A gateway's HTML page, or a redirect, is not. */
async function xrpcErrorOf({ body, status }: Response): Promise<string | undefined> {
  try {
    const text = await new Response(
      metered(body!, (size) => {
        if (size > MAX_ERROR_BYTES) throw new RangeError('too large for an error');
      }),
    ).text();
    return status >= 400 && typeof JSON.parse(text).error === 'string' ? text : undefined;
  } catch {
    return undefined;
  }
}

type Forward = (request: Request, url: URL, token: string, signal: AbortSignal) => Promise<Response>;

export function createForwarder(send: typeof fetch, options: ForwardOptions): Forward {
  const {
    requestHeaders = [],
    responseHeaders = [],
    timeoutSeconds = 30,
    bodyBytes = 100 * 1024 * 1024,
  } = options;
  const secret = [...requestHeaders, ...responseHeaders].find((name) => NEVER_PASSED.test(name));
  if (secret !== undefined) throw new TypeError(`proxy: the ${secret} header is never passed on`);
  if (!(timeoutSeconds > 0 && bodyBytes >= 0)) {
    throw new RangeError('proxy: timeoutSeconds and bodyBytes must be positive numbers');
  }

  const tooLarge = () =>
    new PayloadTooLargeError({ message: `the body is larger than the limit of ${bodyBytes} bytes` });

  const toReply = async (upstream: Response, url: URL): Promise<Response> => {
    const { status } = upstream;
    // The body has been decompressed on the way in, so its encoding and length are not passed.
    if (
      !/^(?:gzip|br|deflate|zstd|identity)$/i.test(upstream.headers.get('content-encoding') ?? 'identity')
    ) {
      await upstream.body?.cancel();
      throw new UpstreamFailureError({
        message: `${url.host} answered in an encoding that was not asked for`,
      });
    }
    const headers = pick(upstream.headers, [...RESPONSE_HEADERS, ...responseHeaders]);
    // A stranger's content is about to be served from this origin.
    headers.set('content-security-policy', "default-src 'none'; sandbox");
    headers.set('x-content-type-options', 'nosniff');
    if (upstream.ok || status === 304) {
      return new Response(upstream.body && blamingUpstream(upstream.body), { status, headers });
    }

    const error = await xrpcErrorOf(upstream);
    if (error === undefined) {
      throw new UpstreamFailureError({ message: `${url.host} answered ${status} with no XRPC error` });
    }
    headers.set('content-type', 'application/json');
    return new Response(error, { status, headers });
  };

  return async (request, url, token, signal) => {
    if (Number(request.headers.get('content-length')) > bodyBytes) throw tooLarge();

    // Its reason is the reply, since `fetch` hides why a request failed.
    const failure = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    let isWaiting = true;
    const restartClock = () => {
      clearTimeout(timer);
      const message = `${url.host} gave no answer in ${timeoutSeconds} s`;
      if (isWaiting) {
        timer = setTimeout(
          () => failure.abort(new UpstreamTimeoutError({ message })),
          Math.min(timeoutSeconds * 1000, 2 ** 31 - 1),
        );
      }
    };
    const watchUpload = (size: number) => {
      if (size > bodyBytes) failure.abort(tooLarge());
      failure.signal.throwIfAborted();
      restartClock();
    };

    const isPost = request.method === 'POST';
    const headers = pick(request.headers, [
      ...REQUEST_HEADERS,
      ...requestHeaders,
      ...(isPost ? BODY_HEADERS : []),
    ]);
    headers.set('authorization', `Bearer ${token}`);
    const init = {
      // HEAD too goes as GET, so that an XRPC error can be told from any other.
      method: isPost ? 'POST' : 'GET',
      headers,
      body: isPost && request.body ? metered(request.body, watchUpload) : null,
      duplex: 'half',
      signal: AbortSignal.any([signal, failure.signal]),
    };

    restartClock();
    try {
      return await toReply(await send(url, init), url);
    } catch (cause) {
      failure.signal.throwIfAborted();
      if (cause instanceof XRPCError) throw cause;
      const isRefused = cause instanceof Error && cause.name === 'AddressRefusedError';
      throw new UpstreamFailureError({
        message: isRefused ? cause.message : `${url.host} could not be reached`,
        cause,
      });
    } finally {
      isWaiting = false;
      clearTimeout(timer);
    }
  };
}
