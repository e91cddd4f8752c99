/** A delay that a timer can take. One that is set for longer fires at once. */
export function timerDelay(ms: number): number {
  return Math.min(ms, 2 ** 31 - 1);
}

/**
 * Settles like `task`, unless the time runs out or the signal aborts first. After a pause of the event loop, timers fire
 * before waiting answers are read. So the task then gets as long again as the timer was late, up to `ms`.
 */
export function withTimeout<T>(
  task: Promise<T>,
  ms: number,
  onTimeout: () => Error,
  signal?: AbortSignal,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const stop = () => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    };
    const abort = () => (stop(), reject(signal!.reason));
    const delay = timerDelay(ms);
    const dueAt = performance.now() + delay;
    const fail = () => (stop(), reject(onTimeout()));
    let timer = setTimeout(() => {
      timer = setTimeout(fail, Math.max(0, Math.min(performance.now() - dueAt, delay)));
    }, delay);
    task.finally(stop).then(resolve, reject);
    if (signal?.aborted) abort();
    else signal?.addEventListener('abort', abort);
  });
}
