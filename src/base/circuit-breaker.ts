import { backoffMs } from './backoff.ts';

/** Keeps calls away from a store that has failed, but for one probe after each pause. The pause doubles up to `maxMs`. */
export class CircuitBreaker {
  readonly #firstMs: number;
  readonly #maxMs: number;
  /** When the current pause began. Not set while the store works. */
  #pausedAt: number | undefined;
  #pauses = 1;

  constructor(firstMs: number, maxMs: number = Infinity) {
    this.#firstMs = firstMs;
    this.#maxMs = maxMs;
  }

  /** Whether a call may go to the store. */
  allows(): boolean {
    if (this.#pausedAt === undefined) return true;
    // A clock that is set back ends the pause.
    if (Math.abs(Date.now() - this.#pausedAt) < backoffMs(this.#pauses, this.#firstMs, this.#maxMs)) {
      return false;
    }
    this.#pausedAt = Date.now();
    this.#pauses++;
    return true;
  }

  failed(): void {
    this.#pausedAt ??= Date.now();
  }

  succeeded(): void {
    this.#pausedAt = undefined;
    this.#pauses = 1;
  }
}
