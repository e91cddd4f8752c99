import type { Connection } from '../connection.ts';
import { gather } from '../gather.ts';
import { nativeResponses, type Platform } from '../platform.ts';
import { reusableJson } from '../reusable-json.ts';
import { realRequest } from '../stand-ins.ts';
import { zlibDecoding } from '../zlib.ts';
import { holdOpen } from './idle-timeout.ts';
import { BunResponseHeaders } from './response-headers.ts';

interface BunServer {
  requestIP(request: Request): { address: string } | null;
  url?: URL;
}

/** Hono's `env` is the server or holds it, and SvelteKit's Bun adapters put it in `platform`. */
function findServer(argument: unknown): unknown {
  const given = argument as Partial<BunServer> & { server?: unknown; platform?: unknown };
  return given && (given.requestIP ? given : findServer(given.server ?? given.platform));
}

function peer(request: Request, server: BunServer | undefined): Connection {
  const remoteAddr = server?.requestIP(request)?.address;
  return !remoteAddr && server?.url?.protocol === 'unix:' ? { isUnixSocket: true } : { remoteAddr };
}

/** Bun gives a bare path for a `Host` that could reach into the path, so the one in a whole URL is as it was sent. */
function hostOf({ url }: Request): string | undefined {
  const start = url.indexOf('//') + 2;
  return url.startsWith('/') ? undefined : url.slice(start, url.indexOf('/', start));
}

export const platform: Platform = {
  ...nativeResponses,
  ...reusableJson,
  ...zlibDecoding,
  gather,
  headersOf: (response) => new BunResponseHeaders(response.headers),
  findServer,
  peer,
  realRequest,
  // Any other call waits when it reads its body. By then its auth has run, while Bun still knew the client's address.
  serve: (request, server: BunServer, answer) =>
    holdOpen(request, server, request.method === 'GET' ? gather().then(answer) : answer()),
  hostOf,
  abortsOnDroppedUpload: true,
  fetchDecodes: ['gzip', 'x-gzip', 'deflate', 'br', 'zstd'],
};
