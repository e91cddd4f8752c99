import { after, streamOf } from '../../../base/index.ts';
import { nativeResponses, type Platform } from '../platform.ts';
import { reusableJson } from '../reusable-json.ts';
import { realRequest } from '../stand-ins.ts';
import { zlibDecoding } from '../zlib.ts';
import { clientSignal, handOver } from './client-watch.ts';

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
  realRequest,
  serve: (request, info, answer) =>
    after(answer(), (response) => {
      const sent = handOver(response, info as object);
      return request.method === 'HEAD' ? withUnknownLength(sent) : sent;
    }),
  clientSignal,
  fetchDecodes: ['gzip', 'br'],
};
