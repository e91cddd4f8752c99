import { causesOf, withTimeout } from '../../base/index.ts';
import { shorten } from '../position.ts';
import type { DatabaseCursor, SimpleCursor } from './store.ts';

const SHORT_TEXT = 255;
/** The codes with which a client says that its server cannot be reached just now. */
const UNREACHABLE = /^(ECONN|ETIMEDOUT|EHOSTUNREACH|ENETUNREACH|EAI_AGAIN|ENOTFOUND)/;

/** Keeps the cursor in this process only, so a new process starts afresh. */
export function memoryCursor(): SimpleCursor {
  let saved: string | undefined;
  return { load: () => saved, save: (cursor) => (saved = cursor) };
}

/** Gives a user's `{ load, save }` the interface of the package's own stores, which pass through unchanged. */
export function adaptCursor<TTransaction>(
  cursor: SimpleCursor | DatabaseCursor<TTransaction>,
): DatabaseCursor<TTransaction> {
  if (typeof cursor === 'object' && 'passesTransaction' in cursor) return cursor;
  if (typeof cursor.load !== 'function' || typeof cursor.save !== 'function') {
    throw new TypeError(
      'cursor must come from sqliteCursor, postgresCursor or memoryCursor, or have load and save',
    );
  }
  return {
    passesTransaction: false,
    isOutage: (error) => causesOf(error).some(({ code }) => UNREACHABLE.test(String(code))),
    async open({ timeoutSeconds }) {
      const noAnswer = new Error(`no answer in ${timeoutSeconds} s`);
      const timed = <T>(result: T) =>
        withTimeout(Promise.resolve(result), timeoutSeconds * 1000, () => noAnswer);
      // If a long cursor is refused, the store may have a limit such as VARCHAR(255). The session then saves it without
      // its recent events.
      let isShort = false;
      const session = {
        saved: (await timed(cursor.load())) ?? undefined,
        async save(whole: string): Promise<void> {
          const text = isShort ? shorten(whole) : whole;
          try {
            await timed(cursor.save(text));
            session.saved = text;
          } catch (error) {
            if (isShort || error === noAnswer || text.length <= SHORT_TEXT) throw error;
            isShort = true;
            await session.save(whole);
          }
        },
        close() {},
      };
      return session;
    },
  };
}
