/** Runs a function in the async context in which this module was loaded. No import, since a Worker may have no `node:`. */
const inModuleContext = globalThis.process
  ?.getBuiltinModule?.('node:async_hooks')
  ?.AsyncLocalStorage?.snapshot?.();

/**
 * Runs work that serves several callers, so that no caller's `AsyncLocalStorage` values, such as a trace or a tenant,
 * cover another's data. `task` must not throw before it returns its promise.
 */
export function outsideCallerContext<T>(task: () => Promise<T>): Promise<T> {
  if (!inModuleContext) return task();
  try {
    return inModuleContext(task);
  } catch {
    // If a Worker loads this module during a request, workerd refuses the snapshot in every other request.
    return task();
  }
}

export interface WriteQueueOptions<TWrite, TResult> {
  /** Stores a batch, and returns a result for each of its writes. */
  send(batch: readonly TWrite[]): Promise<readonly TResult[]>;
  /** A batch takes writes while their sizes add up to at most `maxSize`. A larger write goes alone. */
  sizeOf(write: TWrite): number;
  readonly maxSize: number;
  /** Whether `write` may join the batch that begins with `first`. Default: always. */
  canMerge?(first: TWrite, write: TWrite): boolean;
  /** True for a write that nobody waits for any more. It is dropped when its turn comes, and never settles. */
  isAbandoned?(write: TWrite): boolean;
  /** Makes a failed batch also fail the writes that were waiting when it was sent. */
  readonly failsWaiting?: boolean;
}

interface Waiting<TWrite, TResult> {
  readonly write: TWrite;
  /** Gives the caller its result from a merged batch, or `undefined` to have it send the write itself. */
  resolve(merged: { result: TResult } | undefined): void;
  reject(error: unknown): void;
}

/**
 * Sends writes in order, one batch at a time. Writes that had to wait are merged, so that they share a commit. A batch
 * of one runs in its caller's async context, and a merged batch in no caller's.
 */
export class WriteQueue<TWrite, TResult> {
  readonly #options: WriteQueueOptions<TWrite, TResult>;
  readonly #waiting: Waiting<TWrite, TResult>[] = [];
  #isIdle = true;

  constructor(options: WriteQueueOptions<TWrite, TResult>) {
    this.#options = options;
  }

  get isIdle(): boolean {
    return this.#isIdle;
  }

  async add(write: TWrite): Promise<TResult> {
    if (!this.#isIdle) {
      const merged = await new Promise<{ result: TResult } | undefined>((resolve, reject) =>
        this.#waiting.push({ write, resolve, reject }),
      );
      if (merged) return merged.result;
    }
    // An `await` resumes in the context in which it began, so this is the caller's even after a wait.
    return (await this.#send([write]))[0]!;
  }

  async #send(batch: readonly TWrite[]): Promise<readonly TResult[]> {
    this.#isIdle = false;
    const alsoFailing = this.#options.failsWaiting ? this.#waiting.length : 0;
    try {
      return await this.#options.send(batch);
    } catch (error) {
      for (const { reject } of this.#waiting.splice(0, alsoFailing)) reject(error);
      throw error;
    } finally {
      this.#sendNext();
    }
  }

  #sendNext(): void {
    const batch = this.#takeBatch();
    if (batch.length === 0) {
      this.#isIdle = true;
    } else if (batch.length === 1) {
      batch[0]!.resolve(undefined);
    } else {
      outsideCallerContext(() => this.#send(batch.map(({ write }) => write))).then(
        (results) => batch.forEach(({ resolve }, index) => resolve({ result: results[index]! })),
        (error: unknown) => batch.forEach(({ reject }) => reject(error)),
      );
    }
  }

  #takeBatch(): Waiting<TWrite, TResult>[] {
    const { sizeOf, maxSize, canMerge, isAbandoned } = this.#options;
    const batch: Waiting<TWrite, TResult>[] = [];
    let size = 0;
    let taken = 0;
    for (; taken < this.#waiting.length; taken++) {
      const next = this.#waiting[taken]!;
      if (isAbandoned?.(next.write)) continue;
      size += sizeOf(next.write);
      const [first] = batch;
      if (first && (size > maxSize || canMerge?.(first.write, next.write) === false)) break;
      batch.push(next);
    }
    this.#waiting.splice(0, taken);
    return batch;
  }
}
