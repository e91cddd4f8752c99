import { decode } from '@atcute/cbor';
import type { PrivateKey } from '@atcute/crypto';
import type { Did } from '@atcute/lexicons';

import { WriteQueue } from '../base/index.ts';
import type { LabelIndex } from './label-index/label-index.ts';
import type { LabelLog } from './label-log.ts';
import { type Change, keyOf, type Label, saysTheSame } from './label.ts';
import { signLabel } from './signatures.ts';

export interface LabelResult {
  /** The label as it was sent, with the signature that it had then. */
  readonly label: Label;
  /** Its event in `subscribeLabels`. */
  readonly seq: number;
  /** False if it was there already, and nothing was sent. */
  readonly isNew: boolean;
}

/** `undefined` for a negation of a label that the subject has never had. */
type Results = (LabelResult | undefined)[];

/** A label and its `seq`, which is 0 until the label is appended. Both change if the label is sent again. */
interface Entry {
  label: Label;
  seq: number;
}

/** The most labels in one commit, since signing them blocks the event loop. */
const MAX_BATCH = 256;
const MAX_REISSUES = 20;

/** Signs and appends labels in the order in which they are given. Calls that have to wait share a commit. */
export class LabelWriter {
  readonly #did: Did;
  readonly #key: PrivateKey;
  readonly #log: LabelLog;
  readonly #index: LabelIndex;
  readonly #queue = new WriteQueue<readonly Change[], Results>({
    send: (calls) => this.#writeCalls(calls),
    sizeOf: (changes) => changes.length,
    maxSize: MAX_BATCH,
    // So that no call waits behind more than one timeout, and no label is stored out of order.
    failsWaiting: true,
  });

  constructor(did: Did, key: PrivateKey, log: LabelLog, index: LabelIndex) {
    this.#did = did;
    this.#key = key;
    this.#log = log;
    this.#index = index;
  }

  async write(changes: readonly Change[]): Promise<Results> {
    return changes.length === 0 ? [] : await this.#queue.add(changes);
  }

  /** Only a single call can have more changes than one commit takes. */
  async #writeCalls(calls: readonly (readonly Change[])[]): Promise<Results[]> {
    const changes = calls.flat();
    const results: Results = [];
    for (let start = 0; start < changes.length; start += MAX_BATCH) {
      results.push(...(await this.#writeBatch(changes.slice(start, start + MAX_BATCH))));
    }
    let end = 0;
    return calls.map(({ length }) => results.slice(end, (end += length)));
  }

  async #writeBatch(changes: readonly Change[]): Promise<Results> {
    const { entries, seq } = await this.#latest(changes);
    const added: Entry[] = [];
    const outcomes: [Entry | undefined, boolean][] = [];
    for (const change of changes) {
      const key = this.#keyOf(change);
      const last = entries.get(key);
      const isNew = last ? !saysTheSame(last.label, change) : !change.neg;
      if (isNew) {
        added.push({ label: await this.#sign(change, last?.label), seq: 0 });
        entries.set(key, added.at(-1)!);
      }
      outcomes.push([entries.get(key), isNew]);
    }
    await this.#append(added, seq);
    return outcomes.map(([entry, isNew]) => entry && { ...entry, isNew });
  }

  /**
   * There is no lock across instances. Another instance may have written the same key since the event `after`, with
   * a date no earlier than ours. Its label would win although ours is later in the log, so ours is dated and sent again.
   */
  async #append(added: readonly Entry[], after: number, reissues = 0): Promise<void> {
    if (added.length === 0) return;
    if (reissues > MAX_REISSUES) {
      throw new Error('other instances keep writing the same labels at the same time');
    }
    const labels = added.map(({ label }) => label);
    this.#index.noteSigned(labels);
    const seqs = await this.#log.append(labels);
    added.forEach((entry, index) => (entry.seq = seqs[index]!));

    const ours = new Map(added.map((entry) => [this.#keyOf(entry.label), entry]));
    const beaten = new Set<Entry>();
    for await (const event of this.#log.between(after, seqs[0]!)) {
      for (const rival of event.labels) {
        const entry = ours.get(keyOf(rival.src, rival));
        if (!entry || saysTheSame(rival, entry.label)) continue;
        if (Date.parse(rival.cts) >= Date.parse(entry.label.cts)) beaten.add(entry);
      }
    }
    if (beaten.size === 0) return;

    const { entries, seq } = await this.#latest([...beaten].map(({ label }) => label));
    const again: Entry[] = [];
    for (const entry of beaten) {
      const winner = entries.get(this.#keyOf(entry.label));
      // A label that is later in the log than ours is meant to win.
      if (winner && winner.seq > entry.seq) continue;
      entry.label = await this.#sign(entry.label, winner?.label);
      again.push(entry);
    }
    await this.#append(again, seq, reissues + 1);
  }

  async #latest(changes: readonly Change[]): Promise<{ entries: Map<string, Entry>; seq: number }> {
    const { rows, seq } = await this.#index.latest(changes.map((change) => this.#keyOf(change)));
    const entries = new Map<string, Entry>();
    for (const [key, row] of rows) entries.set(key, { label: decode(row.label), seq: row.seq });
    return { entries, seq };
  }

  #sign(change: Change, last: Label | undefined): Promise<Label> {
    // A label must be newer than the label that it replaces, even if this clock is behind.
    const cts = new Date(Math.max(Date.now(), (last ? Date.parse(last.cts) : 0) + 1 || 0)).toISOString();
    // Ozone and the AppView match a negation by its CID too.
    const cid = change.neg ? (last?.cid ?? change.cid) : change.cid;
    return signLabel({ ...change, src: this.#did, cid, cts }, this.#key);
  }

  #keyOf(change: Change): string {
    return keyOf(this.#did, change);
  }
}
