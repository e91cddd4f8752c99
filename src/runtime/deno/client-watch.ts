import { chunksOf, streamOf } from '../../http/chunks.ts';
import type { ClientWatch } from '../platform.ts';

/**
 * Deno aborts a request's signal after a reply that went well, too. So it means "the client left" only until the
 * reply is handed over. After that, leaving shows as the cancelling of the reply's body.
 */
export function watchClient(runtimeSignal: AbortSignal, hasReplied: () => boolean): ClientWatch {
  const controller = new AbortController();
  const leaveEarly = () => hasReplied() || controller.abort();
  if (runtimeSignal.aborted) leaveEarly();
  else runtimeSignal.addEventListener('abort', leaveEarly);

  return {
    signal: controller.signal,
    handOver: (response) =>
      response.status === 101 || response.body === null
        ? response
        : new Response(
            streamOf(chunksOf(response.body), () => controller.abort()),
            response,
          ),
  };
}
