import type { WebSocketAdapter } from '../../subscription/adapter.ts';
import { nativeResponses, type Platform } from '../platform.ts';
import { zlibDecoding } from '../zlib.ts';
import { watchClient } from './client-watch.ts';
import { createDenoWebSocket } from './websocket.ts';

interface ServeInfo {
  remoteAddr?: { hostname?: string };
}

export const platform: Platform = {
  ...nativeResponses,
  ...zlibDecoding,
  remoteAddress: (_request, info) => (info as ServeInfo | undefined)?.remoteAddr?.hostname,
  watchClient,
  fetchDecodes: ['gzip', 'br'],
};

export const defaultWebSocket: WebSocketAdapter = /* @__PURE__ */ createDenoWebSocket();
