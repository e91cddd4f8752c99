// Deno aborts a request's signal after a response that went well, too. So it means "the client left" only until the
// response is handed over. After that, leaving shows as the cancelling of the response's body.
import { chunksOf, streamOf } from '../../../base/index.ts';
import { isJson } from '../reusable-json.ts';

const WATCH: unique symbol = Symbol('watch');

/** The object that Deno passes beside each request is the one thing that both functions here are given. */
interface Watched {
  [WATCH]?: { controller?: AbortController; hasResponded?: true };
}

/** Aborts when the client leaves before its response is complete. */
export function clientSignal({ signal }: Request, info: Watched): AbortSignal {
  const watch = (info[WATCH] ??= {});
  const controller = (watch.controller ??= new AbortController());
  const leaveEarly = () => watch.hasResponded || controller.abort();
  if (signal.aborted) leaveEarly();
  else signal.addEventListener('abort', leaveEarly);
  return controller.signal;
}

/** Gives the response to send in place of this one. */
export function handOver(response: Response, info: Watched): Response {
  const watch = (info[WATCH] ??= {});
  const { controller } = watch;
  watch.hasResponded = true;
  if (!controller || isJson(response) || response.status === 101 || response.body === null) return response;
  return new Response(
    streamOf(chunksOf(response.body), () => controller.abort()),
    response,
  );
}
