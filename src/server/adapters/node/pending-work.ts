import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 20;

/** Counts what a server must wait for though it holds no connection: calls whose client has left, and `waitUntil`. */
export class PendingWork {
  #count = 0;

  begin(): void {
    this.#count++;
  }

  end(): void {
    this.#count--;
  }

  /** Resolves when nothing is pending, or at `deadline`. */
  async settled(deadline: number): Promise<void> {
    while (this.#count > 0 && Date.now() < deadline) await sleep(POLL_MS);
  }
}
