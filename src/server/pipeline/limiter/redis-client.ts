// What a Redis client's state says of the commands that it is given.
import { backoffMs } from '../../../base/index.ts';

/** Of ioredis, except for node-redis's `isReady`. The clients of other stores have none of these. */
export interface StoreClient {
  readonly status?: string;
  readonly isReady?: unknown;
  readonly stream?: unknown;
  ping?(): Promise<unknown>;
}

/** In `wait` a command makes ioredis connect, and in `end` it fails at once. */
const QUEUEING = new Set(['connecting', 'connect', 'close', 'reconnecting']);
const MAX_PING_GAP_MS = 10_000;

export function isDisconnected(client: StoreClient | undefined): boolean {
  return QUEUEING.has(client?.status ?? '') || client?.isReady === false;
}

/** With `commandTimeout`, ioredis fails a command that Redis is still going to run. */
export function isCommandTimeout(error: unknown): boolean {
  return error instanceof Error && error.message === 'Command timed out';
}

/** Resolves when Redis has worked through all that was sent before, or the client has been closed. */
export async function untilAnswering(client: StoreClient | undefined): Promise<void> {
  for (let failures = 1; client?.status !== 'end'; failures++) {
    try {
      await client?.ping?.();
      return;
    } catch {
      // A client that is closed while it reconnects never says `end`, so this must not keep the process alive.
      await new Promise((resolve) =>
        setTimeout(resolve, backoffMs(failures, 100, MAX_PING_GAP_MS)).unref?.(),
      );
    }
  }
}
