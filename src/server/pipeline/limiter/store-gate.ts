import { withTimeout } from '../../../base/index.ts';
import type { FlexibleLimiter } from './limiter.ts';
import { isCommandTimeout, isDisconnected } from './redis-client.ts';

const POLL_MS = 20;
const FIRST_PROBE_MS = 5000;

/** Keeps commands from piling up in front of a limiter's store, where they cannot be taken back. */
export class StoreGate {
  readonly #limiter: FlexibleLimiter;
  /** Whether a call has already waited in vain for the client to connect. */
  #isOffline = false;
  /** Commands that timed out, and have not yet failed or been refunded. */
  #overdue = 0;
  /** While the store is stalled, when the next command may try it. */
  #probeAt: number | undefined;
  #probeMs = FIRST_PROBE_MS;

  constructor(limiter: FlexibleLimiter) {
    this.#limiter = limiter;
  }

  /** Runs `send` unless the store is known to be down. `undo` is called if its answer does not come in time. */
  async run<T>(timeoutMs: number, send: () => Promise<T>, undo: () => Promise<void>): Promise<T> {
    const deadline = performance.now() + timeoutMs;
    while (isDisconnected(this.#limiter.client)) {
      this.#isOffline ||= this.#limiter._rejectIfRedisNotReady || performance.now() >= deadline;
      if (this.#isOffline) throw new Error("the store's client is not connected");
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    this.#isOffline = false;
    this.#checkStall();

    let isLate = false;
    try {
      const answer = await withTimeout(send(), Math.max(deadline - performance.now(), 1), () => {
        isLate = true;
        return new Error(`the store did not answer in ${timeoutMs} ms`);
      });
      this.#endStall();
      return answer;
    } catch (error) {
      if (isLate || isCommandTimeout(error)) this.#stallUntil(undo());
      throw error;
    }
  }

  #checkStall(): void {
    if (this.#probeAt === undefined) return;
    if (performance.now() < this.#probeAt) throw new Error('the store has not answered earlier commands');
    // In a pool, one command can hang for good while the next would succeed. Doubling keeps the probes few.
    this.#probeMs *= 2;
    this.#probeAt = performance.now() + this.#probeMs;
  }

  #stallUntil(undone: Promise<void>): void {
    this.#overdue++;
    this.#probeAt ??= performance.now() + this.#probeMs;
    void undone.then(() => --this.#overdue === 0 && this.#endStall());
  }

  #endStall(): void {
    this.#probeAt = undefined;
    this.#probeMs = FIRST_PROBE_MS;
  }
}
