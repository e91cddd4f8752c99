import { defaultWebSocket } from '#websocket';

import { builtFrom, pickOptions } from '../../base/index.ts';
import type { MethodSchema } from '../../schema/index.ts';
import type { BunAdapter, BunWebSocketHandlers } from '../adapters/index.ts';
import { Dispatcher, type FetchMiddleware } from '../pipeline/index.ts';
import { Subscriptions } from '../subscription/index.ts';
import { RouteGroup } from './group.ts';
import {
  checkRouterOptionNames,
  ROUTER_OPTIONS,
  type RouterFetch,
  routerSettings,
  type XRPCRouterOptions,
} from './options.ts';

/**
 * Serves XRPC methods, and validates each call against its lexicon. Export it as the default on Bun, Deno and Workers,
 * or pass it to `serve` on Node. `auth` and `rateLimit` go on a method or a group, and throw here.
 *
 * @example
 * const router = new XRPCRouter({ middlewares: [cors()] });
 * router.addQuery(ComExampleGreet, {
 *   handler: ({ params }) => json({ message: `hello ${params.name}` }),
 * });
 * export default router;
 */
export class XRPCRouter<TContext = unknown> extends RouteGroup<TContext> {
  readonly #dispatcher: Dispatcher;

  /**
   * Answers a request, and never rejects. It is safe to pass unbound. If you wrap it, pass on the host's other
   * arguments: `env`, `waitUntil`, the client's address and WebSocket upgrades depend on them.
   */
  fetch: RouterFetch<TContext>;

  /** The `websocket` option for `Bun.serve`. Other runtimes have no use for it. */
  readonly websocket: BunWebSocketHandlers;

  constructor(options: XRPCRouterOptions<TContext> = {}) {
    checkRouterOptionNames('XRPCRouter', options);
    const adapter = options.websocket ?? defaultWebSocket;
    const dispatcher = new Dispatcher(options);
    super(dispatcher.routes, new Subscriptions(adapter, options), routerSettings(options));
    dispatcher.attachTo(this);
    builtFrom(pickOptions(options, ROUTER_OPTIONS), this);
    this.#dispatcher = dispatcher;
    this.fetch = dispatcher.fetch;
    this.websocket = (adapter as Partial<BunAdapter> | undefined)?.bunHandlers ?? { message() {} };
  }

  /** The schemas of the registered methods, in the order of registration. */
  get methods(): readonly MethodSchema[] {
    return this.#dispatcher.routes.values().map((route) => route.schema);
  }

  /** Appends middlewares. They wrap every request, whenever its method was registered. */
  use(...middlewares: FetchMiddleware[]): this {
    this.#dispatcher.use(middlewares);
    return this;
  }
}
