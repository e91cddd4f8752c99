/** A delay that a timer can take. One that is set for longer fires at once. */
export function timerDelay(ms: number): number {
  return Math.min(ms, 2 ** 31 - 1);
}

/** A timeout is counted in this many parts, so that a pause of the event loop uses up only one of them. */
const PARTS = 4;

/**
 * Calls `onTimeout` after `ms`, and returns a way to cancel that. After a pause of the event loop, timers fire before
 * waiting answers are read. So a pause counts as one part at most, and if the last timer is late, a short wait follows.
 */
export function startTimeout(ms: number, onTimeout: () => void): () => void {
  const partMs = timerDelay(ms / PARTS);
  let timer: ReturnType<typeof setTimeout>;
  function wait(parts: number): void {
    const dueAt = performance.now() + partMs;
    timer = setTimeout(() => {
      const lateMs = performance.now() - dueAt;
      if (parts > 1) wait(parts - 1);
      else if (lateMs < 1) onTimeout();
      else timer = setTimeout(onTimeout, Math.min(lateMs, partMs));
    }, partMs);
  }
  if (ms !== Infinity) wait(PARTS);
  return () => clearTimeout(timer);
}

/** Settles like `task`, unless the signal aborts first or the time runs out, as `startTimeout` judges that. */
export function withTimeout<T>(
  task: Promise<T>,
  ms: number,
  onTimeout: () => Error,
  signal?: AbortSignal,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const stop = () => {
      cancelTimeout();
      signal?.removeEventListener('abort', abort);
    };
    const abort = () => (stop(), reject(signal!.reason));
    const cancelTimeout = startTimeout(ms, () => (stop(), reject(onTimeout())));
    task.finally(stop).then(resolve, reject);
    if (signal?.aborted) abort();
    else signal?.addEventListener('abort', abort);
  });
}

/** Resolves early when `signal` aborts. */
export function sleep(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer);
      signal.removeEventListener('abort', wake);
      resolve();
    };
    const timer = setTimeout(wake, signal.aborted ? 0 : ms);
    signal.addEventListener('abort', wake);
  });
}

/** Read at load, so that a test's fake timers do not hold a store or a lookup up. */
export const atEndOfTurn: (callback: () => void) => unknown = globalThis.setImmediate ?? queueMicrotask;

/** Lets the event loop read its sockets. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) =>
    typeof setImmediate === 'function' ? setImmediate(resolve) : setTimeout(resolve),
  );
}

/** A time on the clock of `performance.now()`, which no change of the system's clock moves. */
export type Deadline = number;

export function deadlineIn(seconds: number): Deadline {
  return performance.now() + seconds * 1000;
}

export function msUntil(deadline: Deadline): number {
  return Math.max(0, Math.ceil(deadline - performance.now()));
}

/** A pause of the event loop may have used up a call's `totalMs`, so its next step gets at least one part of that. */
export function nextStepDeadline(deadline: Deadline, totalMs: number): Deadline {
  return Math.max(deadline, performance.now() + totalMs / PARTS);
}

/** A database client queues calls while its server is away, and each caller that has given up leaves one there. */
const MAX_ABANDONED = 1000;

/** Gives up on calls at their deadline, and makes no more while too many of those are still unanswered. */
export class TimedCalls {
  readonly #onTimeout: () => Error;
  #abandoned = 0;

  constructor(onTimeout: () => Error) {
    this.#onTimeout = onTimeout;
  }

  /** `undo` gets a result that came too late. */
  async run<T>(deadline: Deadline, call: () => Promise<T>, undo?: (late: T) => unknown): Promise<T> {
    if (deadline === Infinity) return await call();
    if (this.#abandoned >= MAX_ABANDONED) throw this.#onTimeout();
    const task = Promise.resolve(call());
    return withTimeout(task, msUntil(deadline), () => {
      this.#abandoned++;
      void task
        .then(undo)
        .catch(() => {})
        .finally(() => this.#abandoned--);
      return this.#onTimeout();
    });
  }
}
