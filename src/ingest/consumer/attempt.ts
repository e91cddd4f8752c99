import { isPromise } from '../../base/index.ts';
import type { Transactions } from '../cursors/store.ts';
import type { Batch } from './batch.ts';
import { MAX_BLOCKING_MS, type Task, type TaskRunner } from './tasks.ts';

/** An asynchronous transaction takes no more steps after this long, since it holds locks. */
const MAX_OPEN_MS = 500;

/** One transaction over the first steps of a batch, and how far it got. */
export class Attempt {
  /** How many steps have finished. */
  steps = 0;
  handled = 0;
  /** The task that has thrown, if one has. */
  failed: Task | undefined;
  /** A task that returned a promise, which a synchronous transaction cannot wait for. */
  unawaited: { task: Task; result: Promise<void> } | undefined;

  readonly #batch: Batch;
  readonly #runner: TaskRunner;

  constructor(batch: Batch, runner: TaskRunner) {
    this.#batch = batch;
    this.#runner = runner;
  }

  /** Commits up to `size` steps, or none. */
  commit(transactions: Transactions<unknown>, size: number): Promise<void> {
    return transactions.commit((transaction) =>
      transactions.isSynchronous
        ? this.#runNow(size, transactions)
        : this.#run(size, transaction, transactions),
    );
  }

  #runNow(size: number, transactions: Transactions<unknown>): string | undefined {
    for (const task of this.#tasks(size, MAX_BLOCKING_MS)) {
      const result = this.#runner.call(task, undefined);
      if (isPromise(result)) {
        result.catch(() => {});
        this.unawaited = { task, result };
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
    for (const task of this.#tasks(size, MAX_OPEN_MS)) {
      await this.#runner.call(task, transaction);
      await transactions.checkHandler();
    }
    return this.#end();
  }

  /** A task counts as failed until the next one is asked for. */
  *#tasks(size: number, maxMs: number): Generator<Task> {
    const endsAt = performance.now() + maxMs;
    do {
      for (const task of this.#batch.steps[this.steps]!.tasks) {
        yield (this.failed = task);
        this.handled++;
      }
    } while (++this.steps < size && performance.now() < endsAt);
  }

  #end(): string | undefined {
    this.failed = undefined;
    return this.#batch.cursorAfter(this.steps);
  }
}
