// The stages of a call that has found its route:
// verb → params → context → auth → rate limit → body → handler → output.

import { after, type Promisable, withTimeout } from '../../base/index.ts';
import { badRequest, discardBody, refusal, UpstreamTimeoutError } from '../http/index.ts';
import type { Call } from './call.ts';
import { type CallState, handlerContext, hookContext } from './context.ts';
import { isBug } from './failure.ts';
import { enforceRateLimits, type RateLimitStatus, withRateLimitHeaders } from './rate-limit.ts';
import type { HttpRoute, Method, Route } from './route.ts';

type Fail = (error: unknown, call: Call) => Promise<Response>;

/** Without hooks or a timeout, errors are thrown. With them they go to `fail`, so that rate limit headers can be added. */
export function runPipeline(call: Call, route: Route, fail: Fail): Promisable<Response> {
  if (!route.verbs.includes(call.method)) {
    const message = `${call.nsid} must be called with ${route.verbs[0]}`;
    throw badRequest(message, 405, { allow: route.verbs.join(', ') });
  }
  if ('upgrade' in route) return route.upgrade(call);

  const state: CallState = { params: route.readParams(call.search) };
  const hasHooksOrTimeout =
    route.auth || route.context || call.contextOverride || route.rateLimits.length || route.timeoutSeconds;
  if (!hasHooksOrTimeout) return runHandler(call, route, state);

  let status: RateLimitStatus | undefined;
  const run = async (signal?: AbortSignal) => {
    state.signal = signal;
    status = await runHooks(call, route, state);
    signal?.throwIfAborted();
    return runHandler(call, route, state);
  };
  return (route.timeoutSeconds ? withDeadline(call, route.timeoutSeconds, run) : run()).then(
    (response) => withRateLimitHeaders(response, status),
    async (error) => withRateLimitHeaders(await fail(error, call), status),
  );
}

/** The stages context → auth → rate limit. They fill in `state`. */
export async function runHooks(
  call: Call,
  { context, auth, rateLimits }: Pick<Method, 'context' | 'auth' | 'rateLimits'>,
  state: CallState,
): Promise<RateLimitStatus | undefined> {
  const makeContext = call.contextOverride ?? context;
  if (makeContext) state.context = await makeContext(hookContext(call, state, call.env) as never);
  if (auth) state.credentials = await auth(hookContext(call, state) as never);
  return rateLimits.length > 0 ? enforceRateLimits(rateLimits, call, handlerContext(call, state)) : undefined;
}

/** The stages body → handler → output. */
function runHandler(call: Call, route: HttpRoute, state: CallState): Promisable<Response> {
  return route.withInput(call, (input) => {
    state.signal?.throwIfAborted();
    return after(route.handler(handlerContext(call, state, input)), route.finishOutput);
  });
}

/** Throws a 504, and aborts the signal that `run` was given, unless `run` gives its response in time. */
function withDeadline(
  call: Call,
  seconds: number,
  run: (signal: AbortSignal) => Promise<Response>,
): Promise<Response> {
  const deadline = new AbortController();
  const work = run(AbortSignal.any([call.signal, deadline.signal]));
  return withTimeout(work, seconds * 1000, () => {
    const error = refusal(
      new UpstreamTimeoutError({ message: `${call.nsid} took longer than ${seconds} s` }),
    );
    deadline.abort(error);
    // The handler may go on. Stopping because of the abort is no bug, but any other late failure is.
    call.waitUntil(
      work.then(discardBody, (late) => {
        if (isBug(late) && late?.cause !== error && late?.name !== 'AbortError') throw late;
      }),
    );
    return error;
  });
}
