import { joinBatch } from '../batch-calls.ts';
import type { Connection } from '../connection.ts';
import { nativeRequest } from '../native-request.ts';
import { nativeResponses, type Platform, type ReplyHeaders } from '../platform.ts';
import { reusableJson } from '../reusable-json.ts';
import { zlibDecoding } from '../zlib.ts';
import { holdOpen } from './idle-timeout.ts';

/** Iterating over `Headers` is slow on Bun, and `count` shows when there is no need: most responses have one header. */
class BunResponseHeaders implements ReplyHeaders {
  readonly #headers: Headers & { readonly count?: number };

  constructor(headers: Headers) {
    this.#headers = headers;
  }

  get(name: string): string | null {
    return this.#headers.get(name);
  }

  set(name: string, value: string): void {
    this.#headers.set(name, value);
  }

  delete(name: string): void {
    this.#headers.delete(name);
  }

  keys(): Iterable<string> {
    const headers = this.#headers;
    return headers.count === 1 && headers.has('content-type') ? ['content-type'] : headers.keys();
  }
}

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

/** Bun gives a bare path for a `Host` that could reach into the path, so the host in a whole URL is as it was sent. */
function hostOf({ url }: Request): string | undefined {
  const start = url.indexOf('//') + 2;
  return url.startsWith('/') ? undefined : url.slice(start, url.indexOf('/', start));
}

export const platform: Platform = {
  ...nativeResponses,
  ...reusableJson,
  ...zlibDecoding,
  joinBatch,
  headersOf: (response) => new BunResponseHeaders(response.headers),
  findServer,
  peer,
  nativeRequest,
  // Only a GET joins a batch here. Others join when they read their body, so that auth runs while Bun still knows the
  // client's address.
  serve: (request, server: BunServer, answer) =>
    holdOpen(request, server, request.method === 'GET' ? joinBatch().then(answer) : answer()),
  hostOf,
  abortsOnDroppedUpload: true,
  fetchDecodes: ['gzip', 'x-gzip', 'deflate', 'br', 'zstd'],
};
