import { backOff, isAsyncFunction, LinkedController, messageOf, timerDelay } from '../../base/index.ts';
import { type CursorSession, StoreFailure, storeFailure } from '../cursors/store.ts';
import { IngestError } from '../error.ts';
import type { Monitor } from '../monitor.ts';
import { parsePosition, type Position } from '../position.ts';
import type { Reader, ReaderContext } from '../reader.ts';
import { runAtLeastOnce } from './at-least-once.ts';
import { Batch } from './batch.ts';
import { runExactlyOnce } from './exactly-once.ts';
import { type HandlerCall, HandlerRunner, HandlerTimedOut } from './handlers.ts';
import type { ConsumerSettings } from './options.ts';

/** What `follow` and `Indexer` differ in. */
export interface ConsumerSpec<TEvent> {
  /** The default name of its cursor. */
  readonly name: string;
  handlers(): unknown[];
  open(context: ReaderContext): Reader<TEvent>;
  /** Validates an event and picks its handler. A retry does not repeat this. */
  callFor(event: TEvent): HandlerCall | undefined;
  nameOf(event: TEvent): string;
  /** Events with the same key are handled in order. */
  keyOf(event: TEvent): unknown;
}

/** What one run carries from one session with the store to the next. */
interface Run {
  readonly signal: AbortSignal;
  readonly isCatchUp: boolean;
  readonly startedAt: number;
  /** Whether the store has answered at all. */
  hasOpened: boolean;
  /** Whether the store has held a cursor. */
  hasCursor: boolean;
  /** Where a stream that started from now began, in case the store fails before a cursor is saved. */
  start: Position | undefined;
  /** Sessions in a row that the store has ended. */
  storeFailures: number;
  /** The cursor that was last saved, if the batch after it did not finish. Cleared once a batch does. */
  unsaved: { after: string | undefined } | undefined;
  /** Whether a handler has timed out on a slow query since the last batch was saved. */
  wasQuerySlow: boolean;
}

/** Moves events from a reader to handlers, and keeps the cursor. */
export class Consumer<TEvent> {
  readonly runner: HandlerRunner;
  readonly #spec: ConsumerSpec<TEvent>;
  readonly #settings: ConsumerSettings;
  readonly #monitor: Monitor;

  constructor(spec: ConsumerSpec<TEvent>, settings: ConsumerSettings, monitor: Monitor) {
    this.#spec = spec;
    this.#settings = settings;
    this.#monitor = monitor;
    this.runner = new HandlerRunner({ ...settings, nameOf: spec.nameOf }, monitor);
  }

  get isRunning(): boolean {
    return this.#monitor.state !== 'stopped';
  }

  /** With `catchUpSeconds` it ends at the present, or after that long. Says whether it read to the stream's end. */
  async run(signal: AbortSignal | undefined, catchUpSeconds?: number): Promise<boolean> {
    if (this.isRunning) throw new Error('it is running already');
    this.#monitor.start(this.#settings.timeoutSeconds);
    const stop = new LinkedController(signal);
    const isCatchUp = catchUpSeconds !== undefined;
    const timer = isCatchUp ? setTimeout(() => stop.abort(), timerDelay(catchUpSeconds * 1000)) : undefined;
    let failure: IngestError | undefined;
    try {
      return await this.#runSessions({
        signal: stop.signal,
        isCatchUp,
        startedAt: Date.now(),
        hasOpened: false,
        hasCursor: false,
        start: undefined,
        storeFailures: 0,
        unsaved: undefined,
        wasQuerySlow: false,
      });
    } catch (error) {
      throw (failure = error as IngestError);
    } finally {
      clearTimeout(timer);
      stop.abort();
      this.#monitor.stop(isCatchUp, failure);
    }
  }

  /** After the store has failed there is no knowing what was committed, so a new session starts from the saved cursor. */
  async #runSessions(run: Run): Promise<boolean> {
    const [monitor, { cursor }] = [this.#monitor, this.#settings];
    while (!run.signal.aborted) {
      try {
        await this.#runSession(run);
        return !run.signal.aborted;
      } catch (error) {
        if (!(error instanceof StoreFailure)) throw error;
        const { cause } = error;
        const problem = `${cursor.label ?? "the cursor's store"} failed: ${messageOf(cause)}`;
        // A store that has never worked, and is not merely down, is set up wrong.
        if (!run.hasOpened && !cursor.isOutage?.(cause)) {
          throw new IngestError('CursorStoreFailed', problem, { cause });
        }
        const advice = 'Check that it can be reached and written to. Reading resumes by itself once it can';
        const report = new IngestError('CursorStoreFailed', `${problem}. ${advice}`, { cause });
        monitor.state = 'connecting';
        monitor.fail('store', report.message);
        monitor.report(report);
        await backOff(++run.storeFailures, run.signal);
      }
    }
    return false;
  }

  async #runSession(run: Run): Promise<void> {
    const end = new LinkedController(run.signal);
    let loss: IngestError | undefined;
    let session: CursorSession<unknown> | undefined;
    try {
      session = await this.#settings.cursor
        .open({
          name: this.#spec.name,
          timeoutSeconds: this.#settings.timeoutSeconds,
          signal: end.signal,
          isRetry: run.storeFailures > 0,
          onStandby: () => {
            this.#monitor.state = 'standby';
            this.#monitor.recover('store');
            run.hasOpened = true;
            run.storeFailures = 0;
          },
          onLost: (error) => ((loss ??= storeFailure(error)), end.abort()),
        })
        .catch((error) => Promise.reject(storeFailure(error)));
      run.hasOpened = true;
      if (session) await this.#read(run, session, end.signal);
      if (loss) throw loss;
    } finally {
      end.abort();
      session?.close();
      this.#monitor.busySince = undefined;
    }
  }

  async #read(run: Run, session: CursorSession<unknown>, signal: AbortSignal): Promise<void> {
    const [spec, monitor, runner] = [this.#spec, this.#monitor, this.runner];
    const { saved, transactions } = session;
    const { concurrency } = this.#settings;
    if (run.hasCursor && saved === undefined) {
      this.#cursorLost('the saved cursor is gone from its store, as after a restore from an early backup');
    }
    run.hasCursor = saved !== undefined;
    const position = saved === undefined ? undefined : parsePosition(saved);
    monitor.cursor = position?.cursor;
    monitor.state = 'connecting';
    monitor.isTransactional =
      !!transactions &&
      concurrency === 1 &&
      !(transactions.isSynchronous && spec.handlers().some(isAsyncFunction));

    const storeWorks = () => {
      run.storeFailures = 0;
      run.unsaved = undefined;
      monitor.recover('store');
    };
    // A store that is full or read-only opens too, so a batch that has failed must be saved first.
    if (!run.unsaved || run.unsaved.after !== saved) storeWorks();
    await runner.untilLateHandlersEnd(signal);

    const reader = spec.open({
      position: position ?? run.start,
      startedAt: run.startedAt,
      onStart: (start) => (run.start ??= start),
      monitor,
      signal,
      endsWhenCaughtUp: run.isCatchUp,
      cursorLost: this.#cursorLost,
    });
    try {
      for (let deliveries; (deliveries = await reader.take()).length > 0;) {
        const pending = deliveries.map((delivery) => {
          const calls = delivery.events.map(spec.callFor).filter((call) => call !== undefined);
          return Object.assign(delivery, { calls });
        });
        const batch = new Batch(pending, reader, monitor);
        try {
          monitor.isTransactional &&= await runExactlyOnce(batch, { session, runner, monitor, signal });
          if (!monitor.isTransactional) {
            await runAtLeastOnce(batch, { session, runner, concurrency, signal, keyOf: spec.keyOf });
          }
        } finally {
          run.hasCursor ||= monitor.cursor !== undefined;
          run.unsaved = { after: session.saved };
        }
        // Some are left only if the signal has aborted.
        if (batch.deliveries.length > 0) continue;
        run.wasQuerySlow = false;
        storeWorks();
      }
    } catch (thrown) {
      const error = thrown instanceof HandlerTimedOut ? await blameFor(thrown, run, session) : thrown;
      reader.close(error);
      throw error;
    }
    reader.close();
  }

  readonly #cursorLost = (reason: string): void => {
    if (this.#settings.whenCursorLost === 'stop') {
      throw new IngestError(
        'CursorLost',
        `${reason}. To go on with what the server has, set whenCursorLost: 'continue'`,
      );
    }
    this.#monitor.report(new IngestError('CursorLost', `${reason}. Going on with what the server has`));
  };
}

/**
 * A handler that was waiting for the store is not to blame if no answer comes. A late answer could mean a slow query or
 * a short outage, so the handler gets one more try.
 */
async function blameFor(
  timeout: HandlerTimedOut,
  run: Run,
  session: CursorSession<unknown>,
): Promise<IngestError> {
  try {
    if (!(await session.awaitLateAnswer?.()) || run.wasQuerySlow) return timeout;
  } catch (error) {
    return storeFailure(error);
  }
  run.wasQuerySlow = true;
  return storeFailure(new Error(`a query was slow, so ${timeout.message}`));
}
