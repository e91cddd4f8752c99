import type { Server } from 'node:http';

import { type WebSocketAdapter, XRPC_PREFIX } from '../../pipeline/index.ts';
import type { WebSocketOptions } from '../../subscription/index.ts';
import { dispatcherFor, type Servable } from './listener.ts';
import { NodeAdapter, Upgrades } from './upgrade.ts';

export interface NodeWebSocket {
  /** For the router's `websocket` option. `serve` needs nothing more. */
  adapter: WebSocketAdapter;
  /** Serves a router's subscriptions on a server of your own. Upgrades outside `/xrpc/` are left to other listeners. */
  injectWebSocket(server: Server, router: Servable): void;
  /** Closes the sockets that came through `injectWebSocket` with 1001, once their frames are out. */
  close(): void;
}

/** Tunes subscriptions on Node, or adds them to a server of your own. */
export function createNodeWebSocket(options?: WebSocketOptions): NodeWebSocket {
  const adapter = new NodeAdapter(options);
  const upgrades = new Upgrades(adapter);
  return {
    adapter,
    close: () => upgrades.close(),
    injectWebSocket(server, router) {
      const dispatcher = dispatcherFor(router);
      server.on('upgrade', (incoming, stream, head) => {
        const isOurs = incoming.url!.startsWith(XRPC_PREFIX);
        if (!isOurs && server.listenerCount('upgrade') > 1) return;
        upgrades.handle(server, isOurs ? dispatcher : undefined, incoming, stream, head);
      });
    },
  };
}
