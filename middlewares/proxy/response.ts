import { UpstreamFailureError, XRPCError } from 'xrpc-router';

import { pick } from './headers.ts';
import { observeStream } from './observe-stream.ts';

const MAX_ERROR_BYTES = 65_536;
/** The codings that the `fetch` of every runtime undoes. */
export const ACCEPT_ENCODING = 'gzip, br';
const DECODED = /^(?:gzip|br|identity)$/i;

/** Statuses that a gateway in front of the service sends with no XRPC error, and that a client can still act on. */
const GATEWAY_ERRORS = new Map([
  [413, 'PayloadTooLarge'],
  [429, 'RateLimitExceeded'],
  [503, 'NotEnoughResources'],
  [504, 'UpstreamTimeout'],
]);

/** The body of a failure, if it is an XRPC error. A gateway's HTML page, or a redirect, is not. */
async function xrpcErrorOf({ body, status }: Response): Promise<string | undefined> {
  const onProgress = (size: number) => {
    if (size > MAX_ERROR_BYTES) throw new RangeError('too large for an error');
  };
  try {
    const text = await new Response(observeStream(body!, { onProgress })).text();
    return status >= 400 && typeof JSON.parse(text).error === 'string' ? text : undefined;
  } catch {
    return undefined;
  }
}

/** A response that breaks off is the service's failure, and no bug for `onError`. */
function blameUpstream(cause: unknown): never {
  throw new UpstreamFailureError({ cause });
}

/** What the caller gets of the service's response. */
export async function toClientResponse(
  upstream: Response,
  host: string,
  headerNames: readonly string[],
): Promise<Response> {
  const { status, body } = upstream;
  // The body has been decompressed on the way in, so its encoding and length are not passed.
  if (!DECODED.test(upstream.headers.get('content-encoding') ?? 'identity')) {
    await body?.cancel();
    throw new UpstreamFailureError({ message: `${host} answered in an encoding that was not asked for` });
  }
  const headers = pick(upstream.headers, headerNames);
  // A stranger's content is about to be served from this origin.
  headers.set('content-security-policy', "default-src 'none'; sandbox");
  headers.set('x-content-type-options', 'nosniff');
  if (upstream.ok || status === 304) {
    return new Response(body && observeStream(body, { onFailure: blameUpstream }), { status, headers });
  }

  const error = await xrpcErrorOf(upstream);
  if (error === undefined) {
    const message = `${host} answered ${status} with no XRPC error`;
    const name = GATEWAY_ERRORS.get(status);
    const retry = pick(upstream.headers, ['retry-after']);
    throw name
      ? new XRPCError({ status, error: name, message, headers: retry })
      : new UpstreamFailureError({ message, headers: retry });
  }
  headers.set('content-type', 'application/json');
  return new Response(error, { status, headers });
}
