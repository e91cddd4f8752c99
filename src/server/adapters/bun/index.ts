import { builtFrom } from '../../../base/index.ts';
import type { FetchHandler, WebSocketAdapter } from '../../pipeline/index.ts';
import { checkSocketOptionNames, type WebSocketOptions } from '../../subscription/index.ts';
import { type BunWebSocketHandlers, createBunAdapter } from './websocket.ts';

export type { BunWebSocketHandlers };

export interface BunWebSocket {
  /** For the router's `websocket` option. */
  adapter: WebSocketAdapter;
  /** Gives what `Bun.serve` or a default export needs. */
  wrap(router: { fetch: FetchHandler }): { fetch: FetchHandler; readonly websocket: BunWebSocketHandlers };
}

/**
 * Tunes subscriptions on Bun.
 *
 * @example
 * const { adapter, wrap } = createBunWebSocket({ pingSeconds: 10 });
 * export default wrap(new XRPCRouter({ websocket: adapter }));
 */
export function createBunWebSocket(options?: WebSocketOptions): BunWebSocket {
  const taken = checkSocketOptionNames('createBunWebSocket', options);
  const adapter = builtFrom(taken, createBunAdapter(options));
  return { adapter, wrap: ({ fetch }) => ({ fetch, websocket: adapter.bunHandlers }) };
}
