import { withTimeout } from '../../base/index.ts';
import { discardBody, refusal, UpstreamTimeoutError } from '../http/index.ts';
import type { Call } from './call.ts';
import { isBug } from './failure.ts';

/** Throws a 504, and aborts the signal that `run` was given, unless `run` gives its response in time. */
export function withDeadline(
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
