import type { Promisable } from '../base/index.ts';
import { decodeCursor, encodeCursor, isKey, type Key, type Kind, kindOf } from './cursor.ts';
import type { FeedItem } from './types.ts';

type Position<TStart> = { [TName in keyof TStart]: TStart[TName] extends string ? string : number };
type Row = Record<string, unknown>;

function misuse(message: string): never {
  throw new TypeError(`paginate: ${message}`);
}

function keyOf(row: Row, name: string, kind: Kind): Key {
  const given = row[name];
  // Drivers give a 64-bit column as a bigint, or as text.
  const isWide = typeof given === 'bigint' || (typeof given === 'string' && /^-?\d+$/.test(given));
  const value = kind === 'a safe integer' && isWide ? Number(given) : given;
  if (isKey(value, kind)) return value;
  const hint = typeof value === 'number' && kind === 'a safe integer' ? '. Start a fraction at Infinity' : '';
  return misuse(
    `the column ${name} of each row must be ${kind}, like its start, not ${String(given)}${hint}`,
  );
}

function itemOf({ post, reason, feedContext }: Row): FeedItem {
  if (typeof post !== 'string') misuse('each row needs a column named post, as from SELECT uri AS post');
  return { post, reason: reason ?? undefined, feedContext: feedContext ?? undefined } as FeedItem;
}

/**
 * One page of a keyset query, with an opaque cursor that stays right when rows are added or deleted. A bad cursor
 * throws a 400.
 *
 * @param start Names the columns that the rows are sorted by, which together must be unique. Its values sort before
 *   every row and fix each column's kind: a string, an integer, or for `Infinity` and `-Infinity` any number.
 * @param query Returns up to `count` rows that sort after `after`. A row has those columns and `post`, and may have
 *   `reason` and `feedContext`.
 */
export async function paginate<TStart extends Record<string, string | number>>(
  { limit, cursor }: { limit: number; cursor?: string | undefined },
  start: TStart,
  query: (after: Position<TStart>, count: number) => Promisable<readonly unknown[]>,
): Promise<{ feed: FeedItem[]; cursor: string | undefined }> {
  if (!Number.isSafeInteger(limit) || limit < 1) misuse(`limit must be a positive integer, not ${limit}`);
  const names = Object.keys(start);
  const first = Object.values(start);
  if (first.length === 0 || !first.every((key) => typeof key === 'string' || typeof key === 'number')) {
    misuse('start must give a string or a number for each column that the rows are sorted by');
  }
  const kinds = first.map(kindOf);
  const keys = cursor ? decodeCursor(cursor, kinds) : first;
  const after = Object.fromEntries(names.map((name, index) => [name, keys[index]]));
  const cursorAt = (row: Row) => encodeCursor(names.map((name, index) => keyOf(row, name, kinds[index]!)));

  // One row more than the page tells whether there is another page.
  const rows = (await query(after as Position<TStart>, limit + 1)) as Row[];
  if (!Array.isArray(rows)) misuse('the query must return an array of rows');
  const feed = rows.slice(0, limit).map(itemOf);
  if (rows.length === 0) return { feed, cursor: undefined };
  if (cursorAt(rows[0]!) === cursor) {
    misuse('the query returned the row at the cursor: compare with <, not <=');
  }
  if (rows.length <= limit) return { feed, cursor: undefined };

  const next = cursorAt(rows[limit - 1]!);
  if (next === cursorAt(rows[limit]!)) {
    misuse(`two rows tie on ${names.join(', ')}, so one would be skipped: also sort by a unique column`);
  }
  return { feed, cursor: next };
}
