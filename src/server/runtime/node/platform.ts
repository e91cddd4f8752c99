import type { IncomingMessage } from 'node:http';

import { peerOf } from '../connection.ts';
import { CONNECTION_HEADERS, nativeRequest } from '../native-request.ts';
import type { Platform } from '../platform.ts';
import { zlibDecoding } from '../zlib.ts';
import { JsonResponse } from './json-response.ts';

const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
const fetchHasZstd = major > 24 || (major === 24 && minor >= 4);

/** `incoming` is from @hono/node-server, and `address` from @remix-run/node-fetch-server. */
interface HostInfo {
  incoming?: IncomingMessage;
  address?: string;
}

function findServer(argument: unknown): HostInfo | undefined {
  const info = argument as HostInfo | undefined;
  return info?.incoming?.socket || typeof info?.address === 'string' ? info : undefined;
}

/**
 * SvelteKit and others pass Node's headers on as they are. These are deleted in place, since the request may be in
 * use as a key.
 */
function withoutConnectionHeaders(request: Request): Request {
  for (const name of CONNECTION_HEADERS) if (name !== 'connection') request.headers.delete(name);
  return request;
}

export const platform: Platform = {
  ...zlibDecoding,
  json: JsonResponse.create,
  headersOf: (response) => JsonResponse.of(response)?.fields ?? response.headers,
  toNative: (response) => JsonResponse.of(response)?.toNative() ?? response,
  copyJson: (response) => JsonResponse.of(response)?.clone(),
  openJson(response) {
    const json = JsonResponse.of(response);
    const content = json?.unreadContent;
    if (content === undefined) return undefined;
    return {
      body: typeof content === 'string' ? Buffer.from(content) : content,
      withBody: (body) => json!.withContent(body),
    };
  },
  nativeRequest: (request, body) => withoutConnectionHeaders(nativeRequest(request, body)),
  findServer,
  peer(_request, server) {
    const { incoming, address } = (server ?? {}) as HostInfo;
    return incoming ? peerOf(incoming.socket) : { remoteAddr: address || undefined };
  },
  abortsOnDroppedUpload: true,
  fetchDecodes: ['gzip', 'x-gzip', 'deflate', 'br', ...(fetchHasZstd ? ['zstd'] : [])],
};

/** `#websocket` on Node, where only the server that holds a connection can upgrade it. */
export const defaultWebSocket: undefined = undefined;
