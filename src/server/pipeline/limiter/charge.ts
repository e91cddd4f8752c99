import { consume, type FlexibleLimiter, type RateLimitStatus } from './limiter.ts';
import { isCommandTimeout, untilAnswering } from './redis-client.ts';

/** The points that one call takes from one limiter, which can be given back. */
export class Charge {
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
    // A key that is blocked in memory says 0: the store was not asked.
    if (consumed === 0) return;

    // ioredis sends an unanswered command again on its next connection. Nobody can tell whether the first ran
    // too, so the client gets the benefit of the doubt.
    const points = this.#wasResent ? 2 * this.#points : this.#points;
    const { consumedPoints = 0 } = await limiter.reward(this.#key, points);
    const blockAt = limiter.inMemoryBlockOnConsumed ?? 0;
    // Only the copy in memory: a key that really is over is blocked again by its next call.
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
