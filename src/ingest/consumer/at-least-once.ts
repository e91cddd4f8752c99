import { nextTurn } from '../../base/index.ts';
import { type CursorSession, storeFailure } from '../cursors/store.ts';
import type { Batch } from './batch.ts';
import { LinkedController } from './linked-controller.ts';
import { MAX_BLOCKING_MS, type Step, type TaskRunner } from './tasks.ts';

const SAVE_EVERY_MS = 1000;

export interface AtLeastOnceContext {
  readonly session: CursorSession<unknown>;
  readonly runner: TaskRunner;
  readonly concurrency: number;
  readonly signal: AbortSignal;
  /** Events with the same key are handled in order. */
  keyOf(event: never): unknown;
}

/** Runs handlers, and saves the cursor only as far as every step has finished. */
export async function runAtLeastOnce(batch: Batch, context: AtLeastOnceContext): Promise<void> {
  const { session, runner, concurrency, keyOf } = context;
  const unfinished = new Set(batch.steps.filter(({ tasks }) => tasks.length > 0));
  const queues = new Map<unknown, Step[]>();
  for (const step of unfinished) {
    const key = concurrency > 1 ? keyOf(step.tasks[0]!.event as never) : undefined;
    (queues.get(key) ?? queues.set(key, []).get(key)!).push(step);
  }

  const halt = new LinkedController(context.signal);
  const { signal } = halt;
  const errors: unknown[] = [];
  let nextSave = performance.now() + SAVE_EVERY_MS;

  async function save(): Promise<void> {
    nextSave = Infinity;
    const [first] = unfinished;
    const count = first ? batch.steps.indexOf(first) : batch.steps.length;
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
      for (const step of queue) {
        for (const task of step.tasks) if (!(await runner.finish(task, signal, { session }))) return;
        unfinished.delete(step);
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
