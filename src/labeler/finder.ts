import { decode, encode } from '@atcute/cbor';
import type { PrivateKey } from '@atcute/crypto';

import type { LabelIndex } from './label-index/label-index.ts';
import type { LabelTables, Row } from './label-index/tables.ts';
import { type Label, subjectPrefix } from './label.ts';
import { formatCursor, parseCursor, prefixesOf } from './query-params.ts';
import type { QueryParams } from './schemas.ts';
import { signLabel, verifyLabel } from './signatures.ts';

/** Bounds a query whose `sources` or numeric cursor matches few rows: its page ends early, with a cursor. */
const MAX_SCANS = 20;
const PAGE_ROWS = 250;

const sourceOf = ({ key }: Row): string => key.slice(key.lastIndexOf(' ') + 1);

interface Identity {
  readonly did: string;
  readonly key: PrivateKey;
  readonly publicKey: string;
}

/** Reads labels from the index, in the order of their subjects, and signed with the current key. */
export class LabelFinder {
  readonly #identity: Identity;
  readonly #index: LabelIndex;
  readonly #tables: LabelTables;

  constructor(identity: Identity, index: LabelIndex, tables: LabelTables) {
    this.#identity = identity;
    this.#index = index;
    this.#tables = tables;
  }

  async query({
    uriPatterns,
    sources = [],
    limit,
    cursor = '',
  }: QueryParams): Promise<{ labels: Label[]; cursor?: string }> {
    const prefixes = prefixesOf(uriPatterns);
    const { afterSeq, afterKey } = parseCursor(cursor);
    const state = await this.#index.refresh();
    if (afterSeq >= state.seq) return { labels: [] };
    const known = state.sources.split(' ');
    if (sources.length > 0 && !known.some((source) => sources.includes(source))) return { labels: [] };

    const isWanted = (row: Row) =>
      row.seq > afterSeq && (sources.length === 0 || sources.includes(sourceOf(row)));
    const found: Row[] = [];
    let after: string | undefined = afterKey;
    for (let scans = 0; after !== undefined && found.length <= limit && scans < MAX_SCANS; scans++) {
      // One more than the limit tells whether there is another page.
      const size = scans === 0 ? limit + 1 : PAGE_ROWS;
      const rows: Row[] = await this.#tables.scan(prefixes, after, size);
      found.push(...rows.filter(isWanted));
      after = rows[size - 1]?.key;
    }
    if (found.length > limit) after = found[limit - 1]!.key;

    const labels = await this.#labelsIn(found.slice(0, limit));
    return after === undefined ? { labels } : { labels, cursor: formatCursor(afterSeq, after) };
  }

  /** This labeler's latest label of each value, on one subject. */
  async onSubject(uri: string): Promise<Label[]> {
    await this.#index.refresh();
    const found: Row[] = [];
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows: Row[] = await this.#tables.scan([subjectPrefix(uri)], after, PAGE_ROWS);
      found.push(...rows.filter((row) => sourceOf(row) === this.#identity.did));
      after = rows[PAGE_ROWS - 1]?.key;
    }
    return this.#labelsIn(found);
  }

  /** As the specification asks after a change of key, a label is signed again when it is next read, with its `cts` unchanged. */
  async #labelsIn(rows: readonly Row[]): Promise<Label[]> {
    const { did, key, publicKey } = this.#identity;
    const labels: Label[] = [];
    const checked: Row[] = [];
    for (const row of rows) {
      let label: Label = decode(row.label);
      if (row.signer !== publicKey && label.src === did) {
        if (!(await verifyLabel(label, publicKey))) label = await signLabel(label, key);
        checked.push({ ...row, label: encode(label), signer: publicKey });
      }
      labels.push(label);
    }
    try {
      if (checked.length > 0) await this.#tables.replaceSignatures(checked);
    } catch {
      // Storing the signatures only saves work, and the next read tries again.
    }
    return labels;
  }
}
