import { sleep } from './timeout.ts';

/** The wait after `failures` failures in a row. It doubles from `firstMs` up to `maxMs`. */
export function backoffMs(failures: number, firstMs: number, maxMs: number = Infinity): number {
  return Math.min(firstMs * 2 ** (failures - 1), maxMs);
}

/** Waits 0.1 to 30 s before another try, or until `signal` aborts. Jitter keeps many clients from coming back at once. */
export function backOff(failures: number, signal: AbortSignal): Promise<void> {
  return sleep(backoffMs(failures, 100, 30_000) * (0.5 + Math.random() / 2), signal);
}
