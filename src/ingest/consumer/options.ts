import { readNumbers } from '../../base/index.ts';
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
  /** The longest that a handler, or a call to the cursor's store, may take. Default: 60. */
  timeoutSeconds?: number | undefined;
  /** Hears of what goes wrong without ending the run. Default: writes to the console. */
  onError?: ((error: IngestError) => unknown) | undefined;
}

export interface ConsumerSettings {
  readonly cursor: DatabaseCursor<unknown>;
  readonly concurrency: number;
  readonly retries: number;
  readonly timeoutSeconds: number;
  readonly whenFailed: 'stop' | 'skip';
  readonly whenCursorLost: 'stop' | 'continue';
}

function choice<TOther extends string>(name: string, value: unknown, other: TOther): 'stop' | TOther {
  if (value === undefined || value === 'stop') return 'stop';
  if (value === other) return other;
  throw new TypeError(`${name} must be 'stop' or '${other}', but it is ${String(value)}`);
}

export function settingsOf(
  options: ConsumerOptions<unknown> & { concurrency?: number | undefined },
): ConsumerSettings {
  const bounds = readNumbers({ concurrency: 1, retries: 5, timeoutSeconds: 60 }, options);
  const cursor = adaptCursor(options.cursor ?? memoryCursor());
  if (bounds.concurrency < 1) throw new RangeError('concurrency must be at least 1');
  if (bounds.concurrency > 1 && cursor.lendsTransaction) {
    throw new TypeError(
      'handlers that share a transaction run one at a time: leave concurrency out, or use postgresCursor(pool, { transactions: false })',
    );
  }
  return {
    ...bounds,
    cursor,
    whenFailed: choice('whenFailed', options.whenFailed, 'skip'),
    whenCursorLost: choice('whenCursorLost', options.whenCursorLost, 'continue'),
  };
}
