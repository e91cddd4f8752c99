import type { Promisable } from '../../base/index.ts';
import type { Format } from '../../storage/internal.ts';

/** How much of the log the index holds. */
export interface IndexState {
  /** The `seq` of the last event in the index, or 0. */
  readonly seq: number;
  /** That event's last signature, which tells it from another event with the same number. */
  readonly mark: string;
  /** Every `src` in the index, with spaces between them. */
  readonly sources: string;
}

export const EMPTY: IndexState = { seq: 0, mark: '', sources: '' };

/** The latest label with a key, be it in force, expired or a negation. */
export interface Row {
  readonly key: string;
  readonly seq: number;
  /** Its `cts`, in milliseconds. */
  readonly time: number;
  /** In CBOR. */
  readonly label: Uint8Array;
  /** The public key that the label is known to be signed with, or an empty string. */
  readonly signer: string;
}

export interface Lookup {
  readonly state: IndexState;
  readonly rows: readonly Row[];
}

/** The index in one kind of database. A change takes effect only if the state is still `from`, and says whether it did. */
export interface LabelTables {
  state(): Promisable<IndexState>;
  /** The rows with these keys, and the state of the index when they were read. */
  get(keys: readonly string[]): Promisable<Lookup>;
  /** The first rows above `after` whose key has one of the prefixes, which are sorted and do not overlap. */
  scan(prefixes: readonly string[], after: string, limit: number): Promisable<Row[]>;
  /** A row replaces one with the same key unless its `time` is earlier. */
  apply(from: IndexState, to: IndexState, rows: readonly Row[]): Promisable<boolean>;
  clear(from: IndexState): Promisable<boolean>;
  /** Replaces `label` and `signer`, in the rows that still have the same `seq`. */
  replaceSignatures(rows: readonly Row[]): Promisable<void>;
}

/** Sorts after every character of a key. */
export const PAST_PREFIX = '\x7f';

export const REPLACE_UNLESS_EARLIER = `
  ON CONFLICT (key) DO UPDATE SET seq = excluded.seq, time = excluded.time, label = excluded.label, signer = excluded.signer
  WHERE excluded.time >= xrpc_labels.time`;

/** A query that needs a condition on `key` appended. It gives at least one row, whose `key` is null if no label matches. */
export const LOOK_UP = `
  SELECT state.seq AS head, mark, sources, xrpc_labels.* FROM xrpc_label_state AS state LEFT JOIN xrpc_labels ON`;

export type LookupRow = Row & Omit<IndexState, 'seq'> & { readonly head: number };

export function formatWith(labelsTable: string): Format {
  return {
    table: 'xrpc_label_format',
    holds: 'labels',
    versions: [1],
    schema: `${labelsTable};
      CREATE TABLE xrpc_label_state (seq BIGINT NOT NULL, mark TEXT NOT NULL, sources TEXT NOT NULL);
      INSERT INTO xrpc_label_state VALUES (0, '', '');`,
  };
}

// pg gives a bigint column as a string, and bytes as a Buffer that may be a view of a larger one.

export function asState({ seq, mark, sources }: IndexState): IndexState {
  return { seq: Number(seq), mark, sources };
}

export function asRow({ key, seq, time, label, signer }: Row): Row {
  return { key, seq: Number(seq), time: Number(time), label: new Uint8Array(label), signer };
}

export function asLookup(found: readonly LookupRow[]): Lookup {
  const { head, mark, sources, key } = found[0]!;
  return { state: asState({ seq: head, mark, sources }), rows: key === null ? [] : found.map(asRow) };
}

export function isSameState(a: IndexState, b: IndexState): boolean {
  return a.seq === b.seq && a.mark === b.mark;
}
