import { after, chunksOf, streamOf } from '../../../base/index.ts';
import { nativeRequest } from '../native-request.ts';
import { nativeResponses, type Platform } from '../platform.ts';
import { isJson, reusableJson } from '../reusable-json.ts';
import { zlibDecoding } from '../zlib.ts';

// Deno aborts a request's signal after a response that went well, too. So the signal means "the client left" only until
// the response is handed over. After that, a client that leaves shows as the cancelling of the response's body.
const CLIENT_STATE: unique symbol = Symbol('client');

/** The info object that Deno passes beside each request. `clientSignal` and `handOver` share their state on it. */
interface WithClientState {
  [CLIENT_STATE]?: { controller?: AbortController; hasResponded?: true };
}

/** Aborts when the client leaves before its response is complete. */
function clientSignal({ signal }: Request, info: WithClientState): AbortSignal {
  const state = (info[CLIENT_STATE] ??= {});
  const controller = (state.controller ??= new AbortController());
  const leaveEarly = () => state.hasResponded || controller.abort();
  if (signal.aborted) leaveEarly();
  else signal.addEventListener('abort', leaveEarly);
  return controller.signal;
}

/** Notes that the response has gone to Deno. Gives the response to send, whose cancelling aborts `clientSignal`. */
function handOver(response: Response, info: WithClientState): Response {
  const state = (info[CLIENT_STATE] ??= {});
  const { controller } = state;
  state.hasResponded = true;
  if (!controller || isJson(response) || response.status === 101 || response.body === null) return response;
  return new Response(
    streamOf(chunksOf(response.body), () => controller.abort()),
    response,
  );
}

interface ServeInfo {
  remoteAddr?: { hostname?: string; transport?: string };
}

/** Deno would answer HEAD with `Content-Length: 0` for a response that has no body. */
function withUnknownLength(response: Response): Response {
  return [204, 205, 304].includes(response.status) ? response : new Response(streamOf([]), response);
}

export const platform: Platform = {
  ...nativeResponses,
  ...reusableJson,
  ...zlibDecoding,
  findServer: (info) => (typeof (info as ServeInfo | undefined)?.remoteAddr === 'object' ? info : undefined),
  peer(_request, info) {
    const { hostname, transport } = (info as ServeInfo | undefined)?.remoteAddr ?? {};
    return transport === 'unix' ? { isUnixSocket: true } : { remoteAddr: hostname };
  },
  nativeRequest,
  serve: (request, info, answer) =>
    after(answer(), (response) => {
      const sent = handOver(response, info as object);
      return request.method === 'HEAD' ? withUnknownLength(sent) : sent;
    }),
  clientSignal,
  fetchDecodes: ['gzip', 'br'],
};
