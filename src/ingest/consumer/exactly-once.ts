import { isPromise, nextTurn } from '../../base/index.ts';
import { type CursorSession, storeFailure, TransactionEnded, type Transactions } from '../cursors/store.ts';
import { IngestError } from '../error.ts';
import type { Monitor } from '../monitor.ts';
import type { Batch } from './batch.ts';
import { type HandlerCall, type HandlerRunner, MAX_BLOCKING_MS } from './handlers.ts';

export interface ExactlyOnceContext {
  readonly session: CursorSession<unknown>;
  readonly runner: HandlerRunner;
  readonly monitor: Monitor;
  readonly signal: AbortSignal;
}

/**
 * Commits the handlers' writes together with the cursor. When a handler throws, the transaction is rolled back, and
 * the deliveries before its own are run again and committed before it is retried.
 *
 * Gives false, and leaves the rest in the batch, if a handler turns out to be asynchronous and the store is not.
 */
export async function runExactlyOnce(batch: Batch, context: ExactlyOnceContext): Promise<boolean> {
  const { session, runner, monitor, signal } = context;
  const transactions = session.transactions!;
  const { deliveries } = batch;
  let isTransactional = true;
  const mayGoOn = () => isTransactional && !signal.aborted;

  async function commitFirst(count: number): Promise<void> {
    const rest = deliveries.length - count;
    while (deliveries.length > rest && mayGoOn()) {
      const attempt = new Attempt(batch, runner);
      await attempt.commit(transactions, deliveries.length - rest).then(
        () => afterCommit(attempt),
        (error) => afterRollback(attempt, error),
      );
      if (transactions.isSynchronous && deliveries.length > 0) await nextTurn();
    }
  }

  async function afterCommit({ finished: count, handled, unawaited }: Attempt): Promise<void> {
    batch.markSaved(count);
    monitor.counts.handled += handled;
    if (!unawaited) return;

    isTransactional = false;
    const { calls } = deliveries[0]!;
    const isDone = await runner.finish(unawaited.call, signal, { session, firstResult: unawaited.result });
    calls.splice(0, calls.indexOf(unawaited.call) + (isDone ? 1 : 0));
  }

  async function afterRollback(
    { finished: count, failed, unawaited }: Attempt,
    error: unknown,
  ): Promise<void> {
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
    // A deferred constraint does not say which handler broke it, so the search is by halves, down to one delivery.
    const suspects = count + (unawaited ? 1 : 0);
    if (suspects > 1) return commitFirst(Math.floor(suspects / 2));
    if (deliveries[0]!.calls.length === 0) throw storeFailure(error);
    return retryOrSkip(deliveries[0]!.calls, error);
  }

  /** `failed` are calls of the first delivery. */
  async function retryOrSkip(failed: readonly HandlerCall[], error: unknown): Promise<void> {
    if (!mayGoOn() || (await runner.afterFailure(failed, error, signal, session)) === 'retry') return;
    deliveries[0]!.calls = deliveries[0]!.calls.filter((call) => !failed.includes(call));
  }

  await commitFirst(deliveries.length);
  return isTransactional;
}

/** An asynchronous transaction takes no more deliveries after this long, since it holds locks. */
const MAX_OPEN_MS = 500;

/** One transaction over the first deliveries of a batch, and how far it got. */
class Attempt {
  /** How many deliveries have finished. */
  finished = 0;
  handled = 0;
  /** The call that has thrown, if one has. */
  failed: HandlerCall | undefined;
  /** A call that returned a promise, which a synchronous transaction cannot wait for. */
  unawaited: { call: HandlerCall; result: Promise<void> } | undefined;

  readonly #batch: Batch;
  readonly #runner: HandlerRunner;

  constructor(batch: Batch, runner: HandlerRunner) {
    this.#batch = batch;
    this.#runner = runner;
  }

  /** Commits up to `size` deliveries, or none. */
  commit(transactions: Transactions<unknown>, size: number): Promise<void> {
    return transactions.commit((transaction) =>
      transactions.isSynchronous
        ? this.#runNow(size, transactions)
        : this.#run(size, transaction, transactions),
    );
  }

  #runNow(size: number, transactions: Transactions<unknown>): string | undefined {
    for (const call of this.#calls(size, MAX_BLOCKING_MS)) {
      const result = this.#runner.run(call, undefined);
      if (isPromise(result)) {
        result.catch(() => {});
        this.unawaited = { call, result };
      }
      transactions.checkHandler();
      if (this.unawaited) break;
    }
    return this.#end();
  }

  async #run(
    size: number,
    transaction: unknown,
    transactions: Transactions<unknown>,
  ): Promise<string | undefined> {
    for (const call of this.#calls(size, MAX_OPEN_MS)) {
      await this.#runner.run(call, transaction);
      await transactions.checkHandler();
    }
    return this.#end();
  }

  /** A call counts as failed until the next one is asked for. */
  *#calls(size: number, maxMs: number): Generator<HandlerCall> {
    const endsAt = performance.now() + maxMs;
    do {
      for (const call of this.#batch.deliveries[this.finished]!.calls) {
        yield (this.failed = call);
        this.handled++;
      }
    } while (++this.finished < size && performance.now() < endsAt);
  }

  #end(): string | undefined {
    this.failed = undefined;
    return this.#batch.cursorAfter(this.finished);
  }
}
