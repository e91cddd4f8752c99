import type { Nsid } from '@atcute/lexicons';

import { attempt, type Promisable } from '../../base/index.ts';
import { adoptResponse } from '../http/index.ts';
import type { Connection } from '../runtime/index.ts';
import { type Call, callsByRequest, type Step } from './call.ts';
import { FetchCall } from './fetch-call.ts';

/** Wraps every request. `next` gives a failed call's response, and rejects only if the next ordinary middleware throws. */
export type FetchMiddleware = (
  request: Request,
  next: (request: Request) => Promise<Response>,
) => Promise<Response>;

/** What a light middleware sees of a request. */
export interface LightCall {
  readonly method: string;
  /** The path as it was sent, without the query string. */
  readonly path: string;
  /** The registered method that the path names, as its lexicon spells it. */
  readonly nsid: Nsid | undefined;
  /** Whether that method has an auth hook. After `next`, also true if the call was passed on to one that has. */
  readonly hasAuth?: boolean;
  /** Assign to it to change what everything further in sees. */
  connection: Connection;
  /** Aborts when the client leaves before its response is complete. */
  readonly signal: AbortSignal;
  /** The real request. On Node, reading this costs what a light middleware is there to save. */
  readonly request: Request;
  /** A request header. `name` must be in lower case. */
  header(name: string): string | null;
  /** Calls `listener` if this call opens a subscription, with a signal that aborts when it closes. */
  onSubscription(listener: (closed: AbortSignal) => void): void;
}

type LightHandler = (call: LightCall, next: () => Promisable<Response>) => Promisable<Response>;

const LIGHT = Symbol('light');

type LightMiddleware = FetchMiddleware & { [LIGHT]?: { self: FetchMiddleware; handler: LightHandler } };

/** A tracer may wrap a light middleware in a `Proxy`. That has the same field, but must not be bypassed. */
function lightHandlerOf(middleware: LightMiddleware | undefined): LightHandler | undefined {
  const light = middleware?.[LIGHT];
  return light?.self === middleware ? light?.handler : undefined;
}

/**
 * Makes a middleware that works without a `Request`, which on Node is most of the cost of a call. `next`
 * gives the response or a promise of it, and `editHeaders` takes either. The result is also an ordinary
 * middleware, for any caller.
 *
 * @example
 * const version = lightMiddleware((_call, next) =>
 *   editHeaders(next(), (headers) => headers.set('x-version', '1')),
 * );
 */
export function lightMiddleware(handler: LightHandler): FetchMiddleware {
  const middleware: FetchMiddleware = async (request, next) =>
    handler(callsByRequest.get(request) ?? new FetchCall(request, {}), () => next(request));
  return Object.defineProperty(middleware, LIGHT, { value: { self: middleware, handler } });
}

/** The connection of a request that the router gave to a middleware or a hook. */
export function getConnection(request: Request): Connection {
  return callsByRequest.get(request)?.connection ?? {};
}

/**
 * Wraps `last` in the middlewares. `prepare` is given the call for each new request that a middleware passes on.
 * What a middleware throws becomes a response at once, unless both it and the middleware around it are ordinary, not
 * light: the outer one may want to catch the error.
 */
export function compose(
  middlewares: readonly FetchMiddleware[],
  last: Step,
  prepare: (call: Call) => void,
  fail: (error: unknown, call: Call) => Promise<Response>,
): Step {
  const callFor = (request: Request, outer: Call): Call => {
    if (request === outer.request) return outer;
    const call = new FetchCall(request, {}, outer);
    prepare(call);
    return call;
  };

  return middlewares.reduceRight((inner: Step, middleware, index): Step => {
    if (typeof middleware !== 'function') {
      throw new TypeError('a middleware must be a function of the form (request, next) => response');
    }
    assertCalled(middleware);
    const light = lightHandlerOf(middleware);
    const passesThrows = !light && index > 0 && !lightHandlerOf(middlewares[index - 1]);
    const run: Step = light
      ? (call) => light(call, () => inner(call))
      : (call) => middleware(call.request, async (request) => inner(callFor(request, call)));
    const adopt = (response: unknown, call: Call) => {
      // Nothing edits the response after the outermost middleware, so what that passes on needs no copy.
      if (index === 0 && call.response && response === call.response) return call.response;
      if (typeof response === 'function') throw uncalledFactory(middleware);
      return (call.response = adoptResponse(response, 'a middleware'));
    };
    const recover = passesThrows ? (error: unknown) => Promise.reject(error) : fail;
    return (call) => attempt(call, run, adopt, recover);
  }, last);
}

function uncalledFactory({ name }: { name: string }): TypeError {
  return new TypeError(`write ${name}(…) and not ${name}`);
}

/**
 * Refuses a factory that was passed without being called, as in `use(cors)`. As a middleware it would take a request for
 * its options, and as an auth hook it would let everyone in.
 */
export function assertCalled(given: { name: string; isFactory?: true } | undefined): void {
  if (given?.isFactory) throw uncalledFactory(given);
}
