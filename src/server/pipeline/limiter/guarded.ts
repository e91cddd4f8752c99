import { timerDelay } from '../../../base/index.ts';
// `#limiter` where a store's client outlives a call, and so can charge it after it has been refused.
import type { Call } from '../call.ts';
import { Charge } from './charge.ts';
import {
  type FlexibleLimiter,
  type RateLimiter,
  type RateLimitStatus,
  STORE_TIMEOUT_MS,
  unwrap,
} from './limiter.ts';
import { StoreGate } from './store-gate.ts';

interface Store {
  /** Asks the store and no more: it neither waits to space calls out nor turns to its insurance. */
  readonly bare: FlexibleLimiter;
  readonly gate: StoreGate;
}

const stores = new WeakMap<RateLimiter, Store>();
const ledgers = new WeakMap<Call, { charges: Charge[]; isRefused: boolean }>();

function storeOf(limiter: FlexibleLimiter): Store {
  let store = stores.get(limiter);
  if (store === undefined) {
    // Left to the limiter, spacing would look like a stall, and a refund could go to the wrong one of two stores.
    const bare =
      limiter.client && (limiter.execEvenly || limiter.insuranceLimiter)
        ? Object.create(limiter, { execEvenly: { value: false }, insuranceLimiter: { value: undefined } })
        : limiter;
    stores.set(limiter, (store = { bare, gate: new StoreGate(limiter) }));
  }
  return store;
}

function ledgerOf(call: Call): { charges: Charge[]; isRefused: boolean } {
  while (call.outer) call = call.outer;
  let ledger = ledgers.get(call);
  if (ledger === undefined) ledgers.set(call, (ledger = { charges: [], isRefused: false }));
  return ledger;
}

/** Waits as long as `execEvenly` would have. */
async function spaceOut(limiter: FlexibleLimiter, status: RateLimitStatus): Promise<RateLimitStatus> {
  const { remainingPoints, msBeforeNext, consumedPoints = 1, isFirstInDuration } = status.usage;
  if (status.isOver || isFirstInDuration || msBeforeNext <= 0) return status;
  const share = Math.ceil(msBeforeNext / (remainingPoints + 2));
  const least = limiter.execEvenlyMinDelayMs ?? 0;
  const ms = share < least ? consumedPoints * least : share;
  await new Promise((resolve) => setTimeout(resolve, timerDelay(ms)));
  return { ...status, usage: { remainingPoints, msBeforeNext: Math.max(msBeforeNext - ms, 0) } };
}

/** Counts a call, and rejects if the store is down. `onInsured` is told when an `insuranceLimiter` stands in. */
export async function charge(
  given: RateLimiter,
  key: string,
  points: number,
  call: Call,
  onInsured: (cause: unknown) => void,
): Promise<RateLimitStatus> {
  const outer: FlexibleLimiter = given;
  const limiter = unwrap(outer);
  const { bare, gate } = storeOf(limiter);
  const ledger = ledgerOf(call);
  const attempt = new Charge(bare, key, points);
  const send = () => {
    const answer = attempt.send();
    // Another limit may have refused the call while this one waited.
    if (ledger.isRefused) void attempt.refund();
    else ledger.charges.push(attempt);
    return answer;
  };
  // One that spaces calls out in memory is slow on purpose.
  if (bare.execEvenly) return send();

  try {
    const timeoutMs = (outer !== limiter && outer.timeoutMs) || STORE_TIMEOUT_MS;
    const status = await gate.run(timeoutMs, send, () => attempt.refund());
    return limiter.execEvenly ? await spaceOut(limiter, status) : status;
  } catch (cause) {
    const insurance = outer.insuranceLimiter ?? limiter.insuranceLimiter;
    if (!insurance) throw cause;
    const status = await charge(insurance, key, points, call, onInsured);
    onInsured(cause);
    // The headers need points and a duration, which `RLWrapperBlackAndWhite` does not have.
    return status.limiter.duration >= 0 ? status : { ...status, limiter };
  }
}

/** Gives back all that a call has been charged, by a middleware or a route. */
export function refundCall(call: Call): void {
  const ledger = ledgerOf(call);
  ledger.isRefused = true;
  for (const each of ledger.charges) void each.refund();
}
