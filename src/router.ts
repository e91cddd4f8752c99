import type {
  XRPCProcedureMetadata,
  XRPCQueryMetadata,
  XRPCSubscriptionMetadata,
} from '@atcute/lexicons/validations';

import { platform } from '#platform';

import type { Call, Step } from './call.ts';
import { authContext, handlerContext } from './context.ts';
import { type Entry, fetchHandlerFor } from './entry.ts';
import { replyToFailure, report } from './failure.ts';
import type {
  InferredSubscriptionConfig,
  Lexicon,
  MethodSchema,
  ProcedureConfig,
  QueryConfig,
} from './handler-types.ts';
import { adoptResponse } from './http/response.ts';
import { DEFAULT_LIMITS, type Limits, withBounds } from './limits.ts';
import { chain, type FetchMiddleware } from './middleware.ts';
import { HEALTH_PATH, notFound } from './not-found.ts';
import { after, attempt, type Promisable } from './promisable.ts';
import { applyRateLimits, withRateLimitHeaders } from './rate-limit.ts';
import { badRequest } from './refusal.ts';
import { RouteTable } from './route-table.ts';
import { compileRoute, type HttpRoute, type Route, type RouteOptions } from './route.ts';
import type { XRPCRouterOptions } from './router-options.ts';
import type { BunAdapter, BunWebSocketHandlers } from './runtime/bun/websocket.ts';
import { Subscriptions } from './subscription/subscriptions.ts';

/** Serves XRPC methods. Export it as the default on Bun, Deno and Workers, or pass it to `serve` on Node. */
export class XRPCRouter {
  readonly #options: XRPCRouterOptions;
  readonly #limits: Limits;
  readonly #subscriptions: Subscriptions;
  readonly #routes = new RouteTable<Route>();
  readonly #middlewares: FetchMiddleware[] = [];
  #run!: Step;

  /**
   * Answers a request, and never rejects. It is safe to pass unbound. If you wrap it, pass on the runtime's
   * other arguments: the client's address and WebSocket upgrades depend on them.
   */
  fetch: (request: Request, ...runtimeArguments: unknown[]) => Promise<Response>;

  /** The `websocket` option for `Bun.serve`. Other runtimes have no use for it. */
  readonly websocket: BunWebSocketHandlers;

  constructor(options: XRPCRouterOptions = {}) {
    this.#options = { ...options };
    this.#limits = withBounds(DEFAULT_LIMITS, options.limits);
    const { subscriptions } = withBounds({ subscriptions: 10_000 }, options.limits);
    this.#subscriptions = new Subscriptions(this.#options, subscriptions);
    const adapter: Partial<BunAdapter> | undefined = options.websocket ?? platform.websocket;
    this.websocket = adapter?.bunHandlers ?? { message() {} };
    this.use(...(options.middlewares ?? []));

    const entry: Entry = {
      run: (call) => this.#run(call),
      find: (path) => this.#routes.find(path),
      fail: (error, call) => replyToFailure(error, call, options),
      report: (error, call) => report(options.onError, error, call),
    };
    this.fetch = fetchHandlerFor(this, entry);
  }

  /** The schemas of the registered methods, in the order of registration. */
  get methods(): readonly MethodSchema[] {
    return this.#routes.values().map((route) => route.schema);
  }

  /** Appends middlewares. They wrap every request, whenever its method was registered. */
  use(...middlewares: FetchMiddleware[]): this {
    this.#run = chain([...this.#middlewares, ...middlewares], this.#answer, this.#options);
    this.#middlewares.push(...middlewares);
    return this;
  }

  /** Serves a query at `GET /xrpc/<nsid>`. */
  addQuery<TQuery extends XRPCQueryMetadata, TCredentials = undefined>(
    query: Lexicon<TQuery>,
    config: QueryConfig<NoInfer<TQuery>, TCredentials>,
  ): this {
    return this.#add('xrpc_query', query, config);
  }

  /** Serves a procedure at `POST /xrpc/<nsid>`. */
  addProcedure<TProcedure extends XRPCProcedureMetadata, TCredentials = undefined>(
    procedure: Lexicon<TProcedure>,
    config: ProcedureConfig<NoInfer<TProcedure>, TCredentials>,
  ): this {
    return this.#add('xrpc_procedure', procedure, config);
  }

  /** Serves a subscription as a WebSocket at `/xrpc/<nsid>`. */
  addSubscription<TSubscription extends XRPCSubscriptionMetadata, TCredentials = undefined>(
    subscription: Lexicon<TSubscription>,
    config: InferredSubscriptionConfig<NoInfer<TSubscription>, TCredentials>,
  ): this {
    return this.#add('xrpc_subscription', subscription, config);
  }

  #add(kind: MethodSchema['type'], lexicon: Lexicon<MethodSchema>, options: RouteOptions): this {
    const validateOutput = this.#options.validateOutput ?? false;
    const route = compileRoute(kind, lexicon, options, { limits: this.#limits, validateOutput });
    this.#routes.add(route.schema.nsid, route);
    return this;
  }

  readonly #answer: Step = (call) => attempt(call, this.#pipeline, withRateLimitHeaders, this.#fail);

  readonly #fail = async (error: unknown, call: Call): Promise<Response> =>
    withRateLimitHeaders(await replyToFailure(error, call, this.#options), call);

  /** Route, verb, params, auth, rate limit, body, handler, output. */
  readonly #pipeline: Step = (call) => {
    const { route } = call;
    if (route === undefined) return this.#answerUnrouted(call);

    if (!route.verbs.includes(call.method)) {
      const message = `${call.nsid} must be called with ${route.verbs[0]}`;
      throw badRequest(message, 405, { allow: route.verbs.join(', ') });
    }
    if ('encoders' in route) return this.#subscriptions.upgrade(call, route);

    const params = route.readParams(call.search);
    if (!route.auth && route.rateLimits.length === 0) return handle(call, route, params, undefined);
    return admit(call, route, params).then((credentials) => handle(call, route, params, credentials));
  };

  async #answerUnrouted(call: Call): Promise<Response> {
    const { handleHealthCheck, handleNotFound } = this.#options;
    if (handleHealthCheck && HEALTH_PATH.test(call.path)) {
      return adoptResponse(await handleHealthCheck(call.request), 'handleHealthCheck');
    }
    if (handleNotFound) return adoptResponse(await handleNotFound(call.request), 'handleNotFound');
    return notFound(call.path);
  }
}

/** Auth and then rate limits. Gives the credentials. */
async function admit(call: Call, route: HttpRoute, params: unknown): Promise<unknown> {
  const credentials = await route.auth?.(authContext(call, params));
  if (route.rateLimits.length > 0) {
    await applyRateLimits(route.rateLimits, call, handlerContext(call, params, credentials));
  }
  return credentials;
}

/** Body, handler, output. */
function handle(call: Call, route: HttpRoute, params: unknown, credentials: unknown): Promisable<Response> {
  return after(route.readInput?.(call), (input) =>
    after(route.handler(handlerContext(call, params, credentials, input)), route.finishOutput),
  );
}
