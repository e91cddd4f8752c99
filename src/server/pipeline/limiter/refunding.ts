// `#limiter` on Node, Bun and Deno. There a store's client outlives a call and queues its commands, so the store can
// charge a call that has already been refused. This file keeps that queue short, and refunds such charges.

import { CircuitBreaker, timerDelay, withTimeout } from '../../../base/index.ts';
import type { Call } from '../call.ts';
import {
  consume,
  type FlexibleLimiter,
  type RateLimiter,
  type RateLimitStatus,
  STORE_TIMEOUT_MS,
  unwrap,
} from './limiter.ts';
import { isCommandTimeout, isDisconnected, untilAnswering } from './redis-client.ts';

interface Store {
  /** The limiter with `execEvenly` and `insuranceLimiter` turned off, so that it only asks the store. */
  readonly bare: FlexibleLimiter;
  readonly gate: StoreGate;
}

/** All that one request has been charged, by middlewares and by its route. */
interface Ledger {
  readonly charges: Charge[];
  isRefused: boolean;
}

const stores = new WeakMap<RateLimiter, Store>();
const ledgers = new WeakMap<Call, Ledger>();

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

function ledgerOf(call: Call): Ledger {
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
  // A limiter that spaces calls out in memory is slow on purpose, and gets no timeout.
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

/** The points that one call takes from one limiter, which can be given back. */
class Charge {
  readonly #limiter: FlexibleLimiter;
  readonly #key: string;
  readonly #points: number;
  #answer: Promise<RateLimitStatus> | undefined;
  #wasResent = false;
  #refund: Promise<void> | undefined;

  constructor(limiter: FlexibleLimiter, key: string, points: number) {
    this.#limiter = limiter;
    this.#key = key;
    this.#points = points;
  }

  send(): Promise<RateLimitStatus> {
    const { client } = this.#limiter;
    const socket = client?.status === 'ready' ? client.stream : undefined;
    return (this.#answer = consume(this.#limiter, this.#key, this.#points).finally(() => {
      this.#wasResent = socket !== undefined && socket !== client?.stream;
    }));
  }

  /** Gives the points back once the store has answered, however late. Never rejects. */
  refund(): Promise<void> {
    // A command that failed took nothing that we know of, and the outage has been reported.
    return (this.#refund ??= this.#giveBack().catch(() => {}));
  }

  async #giveBack(): Promise<void> {
    const limiter = this.#limiter;
    if (!this.#answer || !limiter.reward) return;
    const consumed = await this.#answer.then(
      ({ usage }) => usage.consumedPoints ?? Infinity,
      async (error: unknown) => {
        if (!isCommandTimeout(error)) throw error;
        await untilAnswering(limiter.client);
        return Infinity;
      },
    );
    // A key that is blocked in memory reports 0 points, since the store was not asked.
    if (consumed === 0) return;

    // ioredis sends an unanswered command again on its next connection. Nobody can tell whether the first ran
    // too, so the client gets the benefit of the doubt.
    const points = this.#wasResent ? 2 * this.#points : this.#points;
    const { consumedPoints = 0 } = await limiter.reward(this.#key, points);
    const blockAt = limiter.inMemoryBlockOnConsumed ?? 0;
    // This lifts only the blocks in memory. A key that really is over is blocked again by its next call.
    if (blockAt > 0 && consumed >= blockAt) limiter.deleteInMemoryBlockedAll?.();

    // A block replaces the key's expiry, so the counts would outlast their window.
    if (this.#beganLongBlock(consumed)) return void (await limiter.delete?.(this.#key));

    // A refund must not leave credit, as it would in a window that began after the charge.
    const floor = Math.min(0, consumed - this.#points);
    const excess = Math.min(points, floor - consumedPoints);
    if (excess > 0) await limiter.penalty?.(this.#key, excess);
  }

  #beganLongBlock(consumed: number): boolean {
    const { points, duration, blockDuration = 0, blockOnConsumed = 0 } = this.#limiter;
    const threshold = Math.max(points + 1, blockOnConsumed);
    return (
      duration > 0 && blockDuration > duration && consumed >= threshold && consumed - this.#points < threshold
    );
  }
}

const POLL_MS = 20;
const FIRST_PROBE_MS = 5000;

function notConnected(): Error {
  return new Error("the store's client is not connected");
}

/** Keeps commands from piling up in the queue of a store's client, where they cannot be taken back. */
class StoreGate {
  readonly #limiter: FlexibleLimiter;
  /** It probes a stalled store now and then: in a pool, one command can hang for good while the next would succeed. */
  readonly #breaker = new CircuitBreaker(FIRST_PROBE_MS);
  /** Whether a call has already waited in vain for the client to connect. */
  #isOffline = false;
  /** Commands that timed out, and have not yet failed or been refunded. */
  #overdue = 0;

  constructor(limiter: FlexibleLimiter) {
    this.#limiter = limiter;
  }

  /** Runs `send` unless the store is known to be down. `undo` is called if the answer does not come in time. */
  async run<T>(timeoutMs: number, send: () => Promise<T>, undo: () => Promise<void>): Promise<T> {
    let isSent = false;
    let isLate = false;
    const sendOnceConnected = async () => {
      while (isDisconnected(this.#limiter.client)) {
        if (this.#isOffline || this.#limiter._rejectIfRedisNotReady) throw notConnected();
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
        if (isLate) throw notConnected();
      }
      this.#isOffline = false;
      if (!this.#breaker.allows()) throw new Error('the store has not answered earlier commands');
      isSent = true;
      return await send();
    };
    const onTimeout = () => {
      isLate = true;
      if (isSent) return new Error(`the store did not answer in ${timeoutMs} ms`);
      this.#isOffline = true;
      return notConnected();
    };

    try {
      const answer = await withTimeout(sendOnceConnected(), timeoutMs, onTimeout);
      this.#breaker.succeeded();
      return answer;
    } catch (error) {
      if (isSent && (isLate || isCommandTimeout(error))) this.#pauseUntil(undo());
      throw error;
    }
  }

  #pauseUntil(undone: Promise<void>): void {
    this.#overdue++;
    this.#breaker.failed();
    void undone.then(() => --this.#overdue === 0 && this.#breaker.succeeded());
  }
}
