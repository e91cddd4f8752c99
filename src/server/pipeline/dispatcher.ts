import { platform } from '#platform';

import { attempt, type Promisable } from '../../base/index.ts';
import type { Call, Step } from './call.ts';
import { type FailureOptions, respondToFailure } from './failure.ts';
import { FetchCall } from './fetch-call.ts';
import { compose, type FetchMiddleware } from './middleware.ts';
import { runPipeline } from './pipeline.ts';
import type { Route } from './route.ts';
import { answerUnrouted, RouteTable, targetError, type UnroutedOptions } from './routing.ts';

export interface DispatcherOptions extends FailureOptions, UnroutedOptions {
  /** They wrap every request, and the first is the outermost. `router.use` appends more. */
  middlewares?: FetchMiddleware[] | undefined;
}

export type FetchHandler = (request: Request, ...runtimeArguments: unknown[]) => Promise<Response>;

const DISPATCHER = Symbol('dispatcher');

/** The dispatcher behind a router or a `fetch` function. Node's server calls it directly, with no `Request`. */
export function dispatcherOf(owner: object): Dispatcher | undefined {
  return (owner as { [DISPATCHER]?: Dispatcher })[DISPATCHER];
}

const rememberResponse = (response: Response, call: Call) => (call.response = response);

/**
 * Takes a call through the middlewares to its route: `fetch` → `dispatch` → middlewares → `runPipeline`. It imports
 * nothing that serves a socket, so a bundle that has only `createXrpcHandler` leaves all that out.
 */
export class Dispatcher {
  readonly routes: RouteTable<Route> = new RouteTable();

  readonly #options: DispatcherOptions;
  readonly #middlewares: FetchMiddleware[] = [];
  #runMiddlewares!: Step;

  constructor(options: DispatcherOptions) {
    this.#options = { ...options };
    this.use(options.middlewares ?? []);
    this.attachTo(this.fetch);
  }

  /** Lets `dispatcherOf(owner)` find this dispatcher. */
  attachTo(owner: object): void {
    Object.defineProperty(owner, DISPATCHER, { value: this });
  }

  use(middlewares: readonly FetchMiddleware[]): void {
    const all = [...this.#middlewares, ...middlewares];
    this.#runMiddlewares = compose(all, this.#afterMiddlewares, this.#prepare, this.#fail);
    this.#middlewares.push(...middlewares);
  }

  /** The way in for a `Request`. Its arguments are named, since some hosts pass only as many as `length` asks for. */
  readonly fetch: FetchHandler = (request, env, ctx) => {
    const call = new FetchCall(request, { env, ctx });
    const answer = () => attempt(call, this.dispatch, this.#finish, this.#failNatively);
    return Promise.resolve(
      call.server && platform.serve ? platform.serve(request, call.server, answer) : answer(),
    );
  };

  /** The way in for every call. Node's server starts here, with no `Request`. */
  readonly dispatch: Step = (call) => {
    this.#prepare(call);
    return targetError(call)?.toResponse() ?? this.#runMiddlewares(call);
  };

  /** Sets what middlewares may read of a call's route. It runs again for each new `Request` that they pass on. */
  readonly #prepare = (call: Call): void => {
    const route = this.routes.find(call.path);
    call.nsid = route?.schema.nsid;
    call.onError = this.#options.onError;
    if (!route?.auth) return;
    for (let each: Call | undefined = call; each; each = each.outer) each.hasAuth = true;
  };

  /** The innermost `next`. What the route throws is a response before any middleware sees it. */
  readonly #afterMiddlewares: Step = (call) => attempt(call, this.#runRoute, rememberResponse, this.#fail);

  readonly #runRoute: Step = (call) => {
    const route = this.routes.find(call.path);
    return route ? runPipeline(call, route, this.#fail) : answerUnrouted(call, this.#options);
  };

  readonly #fail = (error: unknown, call: Call): Promise<Response> =>
    respondToFailure(error, call, this.#options.handleException);

  /** Like `#fail`, for a response that goes straight to the runtime. */
  readonly #failNatively = (error: unknown, call: Call): Promise<Response> =>
    this.#fail(error, call).then(platform.toNative);

  readonly #finish = (response: Response, call: FetchCall): Promisable<Response> =>
    call.finish(response, this.#failNatively);
}
