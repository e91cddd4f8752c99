// Keyset pagination. A cursor is base64url of a JSON array: the format's version, and then the sort keys of the last
// row that was served.
import { fromBase64Url, toBase64Url } from '@atcute/multibase';

import type { Promisable } from '../base/index.ts';
import { InvalidRequestError } from '../index.ts';
import type { FeedItem } from './types.ts';

type Key = string | number;

const VERSION = 1;

/** The kinds of sort key. A database refuses a parameter of the wrong kind, which would make a bad cursor a 500. */
const KINDS = {
  // Postgres cannot hold NUL in text.
  'a string': (value: unknown) => typeof value === 'string' && !value.includes('\0'),
  'a safe integer': Number.isSafeInteger,
  'a finite number': Number.isFinite,
};

type Kind = 'a string' | 'a safe integer' | 'a finite number';

function kindOf(start: Key): Kind {
  if (typeof start === 'string') return 'a string';
  return Number.isSafeInteger(start) ? 'a safe integer' : 'a finite number';
}

function isKey(value: unknown, kind: Kind): value is Key {
  return KINDS[kind](value);
}

function encodeCursor(keys: readonly Key[]): string {
  return toBase64Url(new TextEncoder().encode(JSON.stringify([VERSION, ...keys])));
}

/** Throws a 400 unless `cursor` holds one key of each of these kinds. */
function decodeCursor(cursor: string, kinds: readonly Kind[]): Key[] {
  try {
    const [, ...keys] = JSON.parse(new TextDecoder().decode(fromBase64Url(cursor)));
    const fits = keys.length === kinds.length && kinds.every((kind, index) => isKey(keys[index], kind));
    // Encoding the keys again checks the version, and catches whatever a lenient decoder let through.
    if (fits && encodeCursor(keys) === cursor) return keys;
  } catch {
    // Refused below.
  }
  throw new InvalidRequestError({ message: 'cursor must be one that this feed returned' });
}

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
 * @example
 * const newest = db.prepare('SELECT uri AS post, id FROM posts WHERE id < ? ORDER BY id DESC LIMIT ?');
 * const handler = (call: FeedCall) =>
 *   paginate(call, { id: Number.MAX_SAFE_INTEGER }, (after, count) => newest.all(after.id, count));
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
