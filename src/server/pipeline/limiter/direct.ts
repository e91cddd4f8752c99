// `#limiter` on Workers. A connection ends with its request there, so no client is left holding a queue.
import { withTimeout } from '../../../base/index.ts';
import type * as guarded from './guarded.ts';
import { consume, STORE_TIMEOUT_MS } from './limiter.ts';

export const charge: typeof guarded.charge = (limiter, key, points) => {
  const status = consume(limiter, key, points);
  // A limiter that spaces calls out is slow on purpose.
  return limiter.execEvenly ? status : withTimeout(status, STORE_TIMEOUT_MS, () => new Error('timed out'));
};

export const refundCall: typeof guarded.refundCall = () => {};
