// `#limiter` on Workers. A connection ends with its request there, so no late charge needs a refund.

import { withTimeout } from '../../../base/index.ts';
import { consume, STORE_TIMEOUT_MS } from './limiter.ts';
import type * as refunding from './refunding.ts';

export const charge: typeof refunding.charge = (limiter, key, points) => {
  const status = consume(limiter, key, points);
  // A limiter that spaces calls out is slow on purpose.
  return limiter.execEvenly ? status : withTimeout(status, STORE_TIMEOUT_MS, () => new Error('timed out'));
};

export const refundCall: typeof refunding.refundCall = () => {};
