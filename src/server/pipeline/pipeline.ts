import { after, type Promisable } from '../../base/index.ts';
// The stages of a call that has found its route:
// verb → params → context → auth → rate limit → body → handler → output.
import { badRequest } from '../http/index.ts';
import type { Call } from './call.ts';
import { handlerContext, hookContext, type Known } from './context.ts';
import { withDeadline } from './deadline.ts';
import { enforceRateLimits, type RateLimitStatus, withRateLimitHeaders } from './rate-limit.ts';
import type { HttpRoute, Method, Route } from './route.ts';

type Fail = (error: unknown, call: Call) => Promise<Response>;

/** Throws what a stage throws, or gives it to `fail` where that response needs rate limit headers. */
export function runPipeline(call: Call, route: Route, fail: Fail): Promisable<Response> {
  if (!route.verbs.includes(call.method)) {
    const message = `${call.nsid} must be called with ${route.verbs[0]}`;
    throw badRequest(message, 405, { allow: route.verbs.join(', ') });
  }
  if ('upgrade' in route) return route.upgrade(call);

  const known: Known = { params: route.readParams(call.search) };
  const waits =
    route.auth || route.context || call.contextOverride || route.rateLimits.length || route.timeoutSeconds;
  if (!waits) return handle(call, route, known);

  let status: RateLimitStatus | undefined;
  const run = async (signal?: AbortSignal) => {
    known.signal = signal;
    status = await admit(call, route, known);
    signal?.throwIfAborted();
    return handle(call, route, known);
  };
  return (route.timeoutSeconds ? withDeadline(call, route.timeoutSeconds, run) : run()).then(
    (response) => withRateLimitHeaders(response, status),
    async (error) => withRateLimitHeaders(await fail(error, call), status),
  );
}

/** Context, auth, rate limit. It fills in `known`. */
export async function admit(
  call: Call,
  { context, auth, rateLimits }: Pick<Method, 'context' | 'auth' | 'rateLimits'>,
  known: Known,
): Promise<RateLimitStatus | undefined> {
  const makeContext = call.contextOverride ?? context;
  if (makeContext) known.context = await makeContext(hookContext(call, known, call.env) as never);
  if (auth) known.credentials = await auth(hookContext(call, known) as never);
  return rateLimits.length > 0 ? enforceRateLimits(rateLimits, call, handlerContext(call, known)) : undefined;
}

/** Body, handler, output. */
function handle(call: Call, route: HttpRoute, known: Known): Promisable<Response> {
  return route.withInput(call, (input) => {
    known.signal?.throwIfAborted();
    return after(route.handler(handlerContext(call, known, input)), route.finishOutput);
  });
}
