import { InvalidRequestError, UpstreamFailureError, UpstreamTimeoutError, XRPCError } from 'xrpc-router';

import { fromNumericText, readNumbers, readTimeout, startTimeout } from '../../src/base/index.ts';
import { brokenBody, tooLarge } from '../../src/server/internal.ts';
import { assertPassable, BODY_HEADERS, pick, REQUEST_HEADERS, RESPONSE_HEADERS } from './headers.ts';
import { observeStream, type StreamObserver } from './observe-stream.ts';
import { ACCEPT_ENCODING, toClientResponse } from './response.ts';

export interface ForwardOptions {
  /** Request headers to pass, besides `accept`, `accept-language`, `content-type`, `x-atproto-*` and Bluesky's own. */
  requestHeaders?: readonly string[] | undefined;
  /** Response headers to pass back, besides `content-type`, `content-language`, `retry-after` and Bluesky's own. */
  responseHeaders?: readonly string[] | undefined;
  /** How long an upload may stand still, or the service take to start its response. 0 is no limit. Default: 30. */
  timeoutSeconds?: number | undefined;
  /** The largest request body, as sent. Default: 100 MiB. */
  bodyBytes?: number | undefined;
}

type Forward = (
  request: Request,
  url: URL,
  token: string | undefined,
  signal: AbortSignal,
) => Promise<Response>;

export function createForwarder(send: typeof fetch, options: ForwardOptions): Forward {
  const { requestHeaders = [], responseHeaders = [] } = options;
  assertPassable([...requestHeaders, ...responseHeaders]);
  const timeoutSeconds = readTimeout({ timeoutSeconds: fromNumericText(options.timeoutSeconds) }, 30);
  const { bodyBytes } = readNumbers(
    { bodyBytes: 100 * 1024 * 1024 },
    { bodyBytes: fromNumericText(options.bodyBytes) },
  );

  const getHeaders = [...REQUEST_HEADERS, ...requestHeaders];
  const postHeaders = [...getHeaders, ...BODY_HEADERS];
  const passedBack = [...RESPONSE_HEADERS, ...responseHeaders];

  return async (request, url, token, signal) => {
    if (Number(request.headers.get('content-length')) > bodyBytes) throw tooLarge(bodyBytes);

    // Aborted with the error to send to the client, since `fetch` hides why a request failed.
    const failure = new AbortController();
    let cancelTimeout: (() => void) | undefined;
    let isSettled = false;
    let isWaitingForClient = false;
    const timedOut = () =>
      isWaitingForClient
        ? new InvalidRequestError({ status: 408, message: `no more of the body came in ${timeoutSeconds} s` })
        : new UpstreamTimeoutError({ message: `${url.host} gave no answer in ${timeoutSeconds} s` });
    const restartTimeout = () => {
      cancelTimeout?.();
      if (!isSettled) cancelTimeout = startTimeout(timeoutSeconds * 1000, () => failure.abort(timedOut()));
    };
    const upload: StreamObserver = {
      onWait: () => (isWaitingForClient = true),
      onProgress(size) {
        isWaitingForClient = false;
        if (size > bodyBytes) failure.abort(tooLarge(bodyBytes));
        failure.signal.throwIfAborted();
        restartTimeout();
      },
      onFailure: (cause) => failure.abort(brokenBody(cause)),
    };

    const isPost = request.method === 'POST';
    const extensions = [...request.headers.keys()].filter((name) => name.startsWith('x-atproto-'));
    const headers = pick(request.headers, [...(isPost ? postHeaders : getHeaders), ...extensions]);
    headers.set('accept-encoding', ACCEPT_ENCODING);
    if (token !== undefined) headers.set('authorization', `Bearer ${token}`);
    const init = {
      // HEAD too goes as GET, so that an XRPC error can be told from any other.
      method: isPost ? 'POST' : 'GET',
      headers,
      body: isPost && request.body ? observeStream(request.body, upload) : null,
      duplex: 'half',
      signal: AbortSignal.any([signal, failure.signal]),
    };

    restartTimeout();
    try {
      return await toClientResponse(await send(url, init), url.host, passedBack);
    } catch (cause) {
      failure.signal.throwIfAborted();
      signal.throwIfAborted();
      if (cause instanceof XRPCError) throw cause;
      const isRefused = cause instanceof Error && cause.name === 'AddressRefusedError';
      throw new UpstreamFailureError({
        message: isRefused ? cause.message : `${url.host} could not be reached`,
        cause,
      });
    } finally {
      isSettled = true;
      cancelTimeout?.();
    }
  };
}
