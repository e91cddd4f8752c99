import { isPromise, type Promisable } from '../../core/promisable.ts';
import { withTimeout } from '../../core/with-timeout.ts';
import { backOff } from '../backoff.ts';
import { IngestError, messageOf } from '../error.ts';
import type { Monitor } from '../monitor.ts';
import type { Delivery } from '../reader.ts';

/** How long synchronous handlers may run in a row, before the event loop gets a turn. */
export const MAX_BLOCKING_MS = 50;

/** After a pause of the process, a timer fires before the answers that came meanwhile have been read. */
const GRACE_MS = 20;

export type Handler<TEvent, TTransaction> = (event: TEvent, transaction: TTransaction) => unknown;

/** One call of a handler. */
export interface Task {
  readonly handler: Handler<never, never>;
  readonly event: unknown;
  failures?: number;
}

/** The tasks of one delivery, which run in order. */
export interface Step {
  readonly delivery: Delivery<unknown>;
  tasks: Task[];
}

export interface TaskRules {
  readonly retries: number;
  readonly timeoutSeconds: number;
  readonly whenFailed: 'stop' | 'skip';
  /** For error messages. */
  nameOf(event: never): string;
}

/** An `IngestError` that is a handler's own, as from a `follow` inside it. Unwrapped, it would end the run. */
class WrappedError extends Error {}

function rethrow(error: unknown): never {
  throw error instanceof IngestError ? new WrappedError(error.message, { cause: error }) : error;
}

/** Calls handlers, and decides what follows when one fails. */
export class TaskRunner {
  readonly #rules: TaskRules;
  readonly #monitor: Monitor;

  constructor(rules: TaskRules, monitor: Monitor) {
    this.#rules = rules;
    this.#monitor = monitor;
  }

  /** A handler that is late cannot be stopped, so it is neither retried nor skipped: its error ends the run. */
  call({ handler, event }: Task, transaction: unknown): Promisable<void> {
    let result: unknown;
    try {
      result = handler(event as never, transaction as never);
    } catch (error) {
      rethrow(error);
    }
    if (!isPromise(result)) return;
    const { timeoutSeconds, nameOf } = this.#rules;
    const running = Promise.resolve(result).catch(rethrow) as Promise<void>;
    const late = () => {
      const message = `the handler for ${nameOf(event as never)} has not finished in ${timeoutSeconds} s`;
      return new IngestError('HandlerFailed', message, { event });
    };
    return withTimeout(running, timeoutSeconds * 1000, late).catch(() =>
      withTimeout(running, GRACE_MS, late),
    );
  }

  /** Waits and says `retry`, says `skip`, or throws. Several tasks fail together where none can be singled out. */
  async afterFailure(
    tasks: readonly Task[],
    thrown: unknown,
    signal: AbortSignal,
  ): Promise<'retry' | 'skip'> {
    if (thrown instanceof IngestError) throw thrown;
    const cause = thrown instanceof WrappedError ? thrown.cause : thrown;
    const { retries, whenFailed, nameOf } = this.#rules;
    const first = tasks[0]!;
    first.failures = (first.failures ?? 0) + 1;
    if (first.failures <= retries) {
      this.#monitor.counts.retries++;
      await backOff(first.failures, signal);
      return 'retry';
    }

    const others = tasks.length > 1 ? ', or for another event of its commit,' : '';
    for (const { event } of tasks) {
      const message = `the handler for ${nameOf(event as never)}${others} failed: ${messageOf(cause)}`;
      const error = new IngestError('HandlerFailed', message, { event, cause });
      if (whenFailed === 'stop') throw error;
      this.#monitor.counts.skipped++;
      this.#monitor.report(error);
    }
    return 'skip';
  }

  /**
   * Calls a handler outside any batch until it is done or skipped. Says whether that came before `signal` aborted.
   * `firstCall` is the result of a call that has been made already.
   */
  async finish(
    task: Task,
    signal: AbortSignal,
    { transaction, firstCall }: { transaction?: unknown; firstCall?: Promise<void> } = {},
  ): Promise<boolean> {
    for (let made = firstCall; made !== undefined || !signal.aborted; made = undefined) {
      try {
        await (made ?? this.call(task, transaction));
        this.#monitor.counts.handled++;
        return true;
      } catch (error) {
        if ((await this.afterFailure([task], error, signal)) === 'skip') return true;
      }
    }
    return false;
  }
}
