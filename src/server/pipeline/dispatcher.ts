import { platform } from '#platform';

import { attempt, type Promisable } from '../../base/index.ts';
import type { Call, Step } from './call.ts';
import { type FailureOptions, respondToFailure } from './failure.ts';
import { FetchCall } from './fetch-call.ts';
import { chain, type FetchMiddleware } from './middleware.ts';
import { runPipeline } from './pipeline.ts';
import type { Route } from './route.ts';
import { answerUnrouted, RouteTable, targetError, type UnroutedOptions } from './routing.ts';

export interface DispatcherOptions extends FailureOptions, UnroutedOptions {
  /** The first is the outermost. `use` appends to them. */
  middlewares?: FetchMiddleware[] | undefined;
}

export type FetchHandler = (request: Request, ...runtimeArguments: unknown[]) => Promise<Response>;

const DISPATCHER = Symbol('dispatcher');

/** The dispatcher behind a router or a `fetch` function. With it, Node's server can do without a `Request`. */
export function dispatcherOf(owner: object): Dispatcher | undefined {
  return (owner as { [DISPATCHER]?: Dispatcher })[DISPATCHER];
}

const keep = (response: Response, call: Call) => (call.response = response);

/**
 * Takes a call through the middlewares to its route. It imports nothing that serves a socket, so a bundle that has
 * only `createXrpcHandler` leaves all that out.
 */
export class Dispatcher {
  readonly routes: RouteTable<Route> = new RouteTable();

  readonly #options: DispatcherOptions;
  readonly #middlewares: FetchMiddleware[] = [];
  #run!: Step;

  constructor(options: DispatcherOptions) {
    this.#options = { ...options };
    this.use(options.middlewares ?? []);
    this.attachTo(this.fetch);
  }

  attachTo(owner: object): void {
    Object.defineProperty(owner, DISPATCHER, { value: this });
  }

  use(middlewares: readonly FetchMiddleware[]): void {
    this.#run = chain([...this.#middlewares, ...middlewares], this.#answer, this.#accept, this.#fail);
    this.#middlewares.push(...middlewares);
  }

  // The arguments are named, since some adapters pass only as many as `length` asks for.
  readonly fetch: FetchHandler = (request, env, ctx) => {
    const call = new FetchCall(request, { env, ctx });
    const answer = () => attempt(call, this.dispatch, this.#finish, this.#failNatively);
    return Promise.resolve(
      call.server && platform.serve ? platform.serve(request, call.server, answer) : answer(),
    );
  };

  /** Where every transport hands its calls in. */
  readonly dispatch: Step = (call) => {
    this.#accept(call);
    return targetError(call)?.toResponse() ?? this.#run(call);
  };

  readonly #accept = (call: Call): void => {
    const route = this.routes.find(call.path);
    call.nsid = route?.schema.nsid;
    call.onError = this.#options.onError;
    for (let each = route?.auth && call; each; each = each.outer) each.hasAuth = true;
  };

  readonly #answer: Step = (call) => attempt(call, this.#route, keep, this.#fail);

  readonly #route: Step = (call) => {
    const route = this.routes.find(call.path);
    return route ? runPipeline(call, route, this.#fail) : answerUnrouted(call, this.#options);
  };

  readonly #fail = (error: unknown, call: Call): Promise<Response> =>
    respondToFailure(error, call, this.#options.handleException);

  readonly #failNatively = (error: unknown, call: Call): Promise<Response> =>
    this.#fail(error, call).then(platform.toNative);

  readonly #finish = (response: Response, call: FetchCall): Promisable<Response> =>
    call.finish(response, this.#failNatively);
}
