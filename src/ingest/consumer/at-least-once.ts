import { LinkedController, nextTurn } from '../../base/index.ts';
import { type CursorSession, storeFailure } from '../cursors/store.ts';
import type { Batch, PendingDelivery } from './batch.ts';
import { type HandlerRunner, MAX_BLOCKING_MS } from './handlers.ts';

const SAVE_EVERY_MS = 1000;

export interface AtLeastOnceContext {
  readonly session: CursorSession<unknown>;
  readonly runner: HandlerRunner;
  readonly concurrency: number;
  readonly signal: AbortSignal;
  /** Events with the same key are handled in order. */
  keyOf(event: never): unknown;
}

/** Runs handlers, and saves the cursor only as far as every delivery has finished. */
export async function runAtLeastOnce(batch: Batch, context: AtLeastOnceContext): Promise<void> {
  const { session, runner, concurrency, keyOf } = context;
  const unfinished = new Set(batch.deliveries.filter(({ calls }) => calls.length > 0));
  const queues = new Map<unknown, PendingDelivery[]>();
  for (const delivery of unfinished) {
    const key = concurrency > 1 ? keyOf(delivery.calls[0]!.event as never) : undefined;
    (queues.get(key) ?? queues.set(key, []).get(key)!).push(delivery);
  }

  const halt = new LinkedController(context.signal);
  const { signal } = halt;
  const errors: unknown[] = [];
  let nextSave = performance.now() + SAVE_EVERY_MS;

  async function save(): Promise<void> {
    nextSave = Infinity;
    const [first] = unfinished;
    const count = first ? batch.deliveries.indexOf(first) : batch.deliveries.length;
    const cursor = batch.cursorAfter(count);
    if (cursor !== undefined) {
      await session.save(cursor).catch((error) => Promise.reject(storeFailure(error)));
    }
    batch.markSaved(count);
    nextSave = performance.now() + SAVE_EVERY_MS;
  }

  // The workers share the iterator, so each takes the next queue that no other has.
  const waiting = queues.values();
  async function work(): Promise<void> {
    let nextPause = performance.now() + MAX_BLOCKING_MS;
    for (const queue of waiting) {
      for (const delivery of queue) {
        for (const call of delivery.calls) if (!(await runner.finish(call, signal, { session }))) return;
        unfinished.delete(delivery);
        if (performance.now() >= nextSave) await save();
        if (performance.now() >= nextPause) {
          await nextTurn();
          nextPause = performance.now() + MAX_BLOCKING_MS;
        }
      }
    }
  }

  const workers = Array.from({ length: Math.min(concurrency, queues.size) }, work);
  await Promise.all(workers.map((worker) => worker.catch((error) => (errors.push(error), halt.abort()))));
  halt.abort();
  await save().catch((error) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}
