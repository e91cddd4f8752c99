import { nextTurn } from '../../base/index.ts';
import { type CursorSession, storeFailure, TransactionEnded } from '../cursors/store.ts';
import { IngestError } from '../error.ts';
import type { Monitor } from '../monitor.ts';
import { Attempt } from './attempt.ts';
import type { Batch } from './batch.ts';
import type { Task, TaskRunner } from './tasks.ts';

export interface TransactionContext {
  readonly session: CursorSession<unknown>;
  readonly runner: TaskRunner;
  readonly monitor: Monitor;
  readonly signal: AbortSignal;
}

/**
 * Commits the handlers' writes together with the cursor. When a handler throws, the transaction is rolled back, and
 * the steps before its own are run again and committed before it is retried.
 *
 * Gives false, and leaves the rest in the batch, if a handler turns out to be asynchronous and the store is not.
 */
export async function runInTransactions(batch: Batch, context: TransactionContext): Promise<boolean> {
  const { session, runner, monitor, signal } = context;
  const transactions = session.transactions!;
  const { steps } = batch;
  let isTransactional = true;
  const mayGoOn = () => isTransactional && !signal.aborted;

  async function commitFirst(count: number): Promise<void> {
    const rest = steps.length - count;
    while (steps.length > rest && mayGoOn()) {
      const attempt = new Attempt(batch, runner);
      await attempt.commit(transactions, steps.length - rest).then(
        () => afterCommit(attempt),
        (error) => afterRollback(attempt, error),
      );
      if (transactions.isSynchronous && steps.length > 0) await nextTurn();
    }
  }

  async function afterCommit({ steps: count, handled, unawaited }: Attempt): Promise<void> {
    batch.markSaved(count);
    monitor.counts.handled += handled;
    if (!unawaited) return;

    isTransactional = false;
    const { tasks } = steps[0]!;
    const isDone = await runner.finish(unawaited.task, signal, { session, firstCall: unawaited.result });
    tasks.splice(0, tasks.indexOf(unawaited.task) + (isDone ? 1 : 0));
  }

  async function afterRollback({ steps: count, failed, unawaited }: Attempt, error: unknown): Promise<void> {
    await unawaited?.result.catch(() => {});
    if (error instanceof IngestError) throw error;
    if (error instanceof TransactionEnded && error.wasCommitted) {
      if (failed) throw runner.failure(failed, error);
      throw new IngestError('HandlerFailed', `a handler failed: ${error.message}`, { cause: error });
    }
    if (failed) {
      await commitFirst(count);
      return retryOrSkip([failed], error);
    }

    if (!transactions.isCausedByWrites(error)) throw storeFailure(error);
    // A deferred constraint does not say which handler broke it, so the search is by halves, down to one step.
    const suspects = count + (unawaited ? 1 : 0);
    if (suspects > 1) return commitFirst(Math.floor(suspects / 2));
    if (steps[0]!.tasks.length === 0) throw storeFailure(error);
    return retryOrSkip(steps[0]!.tasks, error);
  }

  /** `failed` are tasks of the first step. */
  async function retryOrSkip(failed: readonly Task[], error: unknown): Promise<void> {
    if (!mayGoOn() || (await runner.afterFailure(failed, error, signal, session)) === 'retry') return;
    steps[0]!.tasks = steps[0]!.tasks.filter((task) => !failed.includes(task));
  }

  await commitFirst(steps.length);
  return isTransactional;
}
