import { invalidOption, readChoice, readNumbers, readTimeout } from '../../base/index.ts';
import { adaptCursor, memoryCursor } from '../cursors/simple.ts';
import type { DatabaseCursor, SimpleCursor } from '../cursors/store.ts';
import type { IngestError } from '../error.ts';

export interface ConsumerOptions<TTransaction = undefined> {
  /** Where the cursor is kept. Default: `memoryCursor()`. */
  cursor?: DatabaseCursor<TTransaction> | SimpleCursor | undefined;
  /** How many times a handler that throws is tried again, with a wait that doubles from about 0.1 s. Default: 5. */
  retries?: number | undefined;
  /** What follows the last retry. A skipped event is counted and reported. Default: `stop`. */
  whenFailed?: 'stop' | 'skip' | undefined;
  /**
   * What follows when the server cannot go on from the cursor. `continue` reports it, and takes what the server
   * still has. Default: `stop`.
   */
  whenCursorLost?: 'stop' | 'continue' | undefined;
  /** The longest that a handler, or a call to the cursor's store, may take, or 0 for no limit. Default: 60. */
  timeoutSeconds?: number | undefined;
  /** Hears of what goes wrong without ending the run. Default: writes to the console. */
  onError?: ((error: IngestError) => unknown) | undefined;
}

export const CONSUMER_OPTIONS = [
  'cursor',
  'retries',
  'whenFailed',
  'whenCursorLost',
  'timeoutSeconds',
  'onError',
] as const;

export interface ConsumerSettings {
  readonly cursor: DatabaseCursor<unknown>;
  readonly concurrency: number;
  readonly retries: number;
  readonly timeoutSeconds: number;
  readonly whenFailed: 'stop' | 'skip';
  readonly whenCursorLost: 'stop' | 'continue';
}

export function settingsOf(
  options: ConsumerOptions<unknown> & { concurrency?: number | undefined },
): ConsumerSettings {
  const bounds = readNumbers({ concurrency: 1, retries: 5 }, options);
  const cursor = adaptCursor(options.cursor ?? memoryCursor());
  if (bounds.concurrency < 1) {
    throw invalidOption('concurrency', 'at least 1', bounds.concurrency, RangeError);
  }
  if (options.onError !== undefined && typeof options.onError !== 'function') {
    throw invalidOption('onError', 'a function', options.onError);
  }
  if (bounds.concurrency > 1 && cursor.passesTransaction) {
    throw new TypeError(
      'handlers that share a transaction run one at a time: leave concurrency out, or use postgresCursor(pool, { transactions: false })',
    );
  }
  return {
    ...bounds,
    cursor,
    timeoutSeconds: readTimeout(options, 60),
    whenFailed: readChoice('whenFailed', options.whenFailed, ['stop', 'skip']),
    whenCursorLost: readChoice('whenCursorLost', options.whenCursorLost, ['stop', 'continue']),
  };
}
