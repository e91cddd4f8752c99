import { backOff, causesOf, isPromise, messageOf, type Promisable, withTimeout } from '../../base/index.ts';
import { type CursorSession, storeFailure, TransactionEnded } from '../cursors/store.ts';
import { IngestError } from '../error.ts';
import type { Monitor } from '../monitor.ts';

/** How long synchronous handlers may run in a row, before the event loop gets a turn. */
export const MAX_BLOCKING_MS = 50;

/** A handler that has failed this often on one event makes its consumer unhealthy. */
const UNHEALTHY_FAILURES = 3;

export type EventHandler<TEvent, TTransaction> = (event: TEvent, transaction: TTransaction) => unknown;

/** One call of a handler. */
export interface HandlerCall {
  readonly handler: EventHandler<never, never>;
  readonly event: unknown;
  failures?: number;
}

export interface HandlerRules {
  readonly retries: number;
  readonly timeoutSeconds: number;
  readonly whenFailed: 'stop' | 'skip';
  /** For error messages. */
  nameOf(event: never): string;
}

/** A handler that is late cannot be stopped, so it is neither retried nor skipped. */
export class HandlerTimedOut extends IngestError {}

/** An `IngestError` that is a handler's own, as from a `follow` inside it. Unwrapped, it would end the run. */
class WrappedError extends Error {}

function rethrow(error: unknown): never {
  throw error instanceof IngestError ? new WrappedError(error.message, { cause: error }) : error;
}

/** Calls handlers, and decides what follows when one fails. */
export class HandlerRunner {
  readonly #rules: HandlerRules;
  readonly #monitor: Monitor;
  /** Settles once the handlers that have timed out have ended. */
  #late: Promise<unknown> | undefined;

  constructor(rules: HandlerRules, monitor: Monitor) {
    this.#rules = rules;
    this.#monitor = monitor;
  }

  run({ handler, event }: HandlerCall, transaction: unknown): Promisable<void> {
    let result: unknown;
    try {
      result = handler(event as never, transaction as never);
    } catch (error) {
      rethrow(error);
    }
    if (!isPromise(result)) return;
    const { timeoutSeconds, nameOf } = this.#rules;
    const running = Promise.resolve(result).catch(rethrow) as Promise<void>;
    return withTimeout(running, timeoutSeconds * 1000, () => {
      this.#late = Promise.allSettled([this.#late, running]).then(() => {});
      const message = `the handler for ${nameOf(event as never)} has not finished in ${timeoutSeconds} s`;
      return new HandlerTimedOut('HandlerFailed', message, { event });
    });
  }

  /** Gives handlers that timed out in an outage time to end, so that their writes do not land after later ones. */
  async untilLateHandlersEnd(signal: AbortSignal): Promise<void> {
    const late = this.#late;
    this.#late = undefined;
    if (late) await withTimeout(late, this.#rules.timeoutSeconds * 1000, Error, signal).catch(() => {});
  }

  failure({ event }: HandlerCall, cause: unknown, others = ''): IngestError {
    // The innermost error comes first, since one that wraps it may be a whole query.
    const reasons = new Set([causesOf(cause).at(-1) ?? cause, cause].map(messageOf));
    const message = `the handler for ${this.#rules.nameOf(event as never)}${others} failed: ${[...reasons].join(', from: ')}`;
    return new IngestError('HandlerFailed', message, { event, cause });
  }

  /**
   * Decides what follows a failure, and waits before a retry. It throws if the run must end. `calls` has several when a
   * commit fails and no one handler is to blame.
   */
  async afterFailure(
    calls: readonly HandlerCall[],
    thrown: unknown,
    signal: AbortSignal,
    session: CursorSession<unknown> | undefined,
  ): Promise<'retry' | 'skip'> {
    if (thrown instanceof IngestError) throw thrown;
    const cause = thrown instanceof WrappedError ? thrown.cause : thrown;
    const outage = await session?.findOutage?.(cause);
    if (outage) throw storeFailure(outage);

    const { retries, whenFailed, nameOf } = this.#rules;
    const first = calls[0]!;
    first.failures = (first.failures ?? 0) + 1;
    if (first.failures <= retries && !(cause instanceof TransactionEnded)) {
      this.#monitor.counts.retries++;
      // The handler's own message is left out, since a health check may be public.
      if (session && first.failures >= UNHEALTHY_FAILURES) {
        this.#monitor.fail('handler', `the handler for ${nameOf(first.event as never)} keeps failing`);
      }
      await backOff(first.failures, signal);
      return 'retry';
    }

    for (const call of calls) {
      const error = this.failure(
        call,
        cause,
        calls.length > 1 ? ', or for another event of its commit,' : '',
      );
      if (whenFailed === 'stop') throw error;
      this.#monitor.counts.skipped++;
      this.#monitor.report(error);
    }
    return 'skip';
  }

  /**
   * Calls a handler outside any batch until it is done or skipped. Returns false if `signal` aborts first.
   * `firstResult` is the result of a call that has been made already.
   */
  async finish(
    call: HandlerCall,
    signal: AbortSignal,
    {
      session,
      transaction,
      firstResult,
    }: { session?: CursorSession<unknown>; transaction?: unknown; firstResult?: Promise<void> },
  ): Promise<boolean> {
    for (let made = firstResult; made !== undefined || !signal.aborted; made = undefined) {
      try {
        await (made ?? this.run(call, transaction));
        this.#monitor.counts.handled++;
        return true;
      } catch (error) {
        if ((await this.afterFailure([call], error, signal, session)) === 'skip') return true;
      }
    }
    return false;
  }
}
