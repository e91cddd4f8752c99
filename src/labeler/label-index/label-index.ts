import { encode } from '@atcute/cbor';

import { nextTurn, outsideCallerContext } from '../../base/index.ts';
import { type LabelEvent, type LabelLog, markOf } from '../label-log.ts';
import { keyOf, type Label } from '../label.ts';
import { EMPTY, type IndexState, isSameState, type LabelTables, type Row } from './tables.ts';

/**
 * Writing to the index can wait, since the index can always be rebuilt from the log. That saves a commit for each label,
 * and lets labels share pages. The next query or start has to catch up with this many events, and one batch more.
 */
const MAX_UNSAVED = 1024;

/**
 * The latest label of each key. Labels are written only to the log, and the index is built from the log, so no crash can
 * make the two disagree. Every use begins by catching up, and so sees all that any instance has acknowledged.
 */
export class LabelIndex {
  readonly #tables: LabelTables;
  readonly #log: LabelLog;
  readonly #signer: string;

  /** What the tables hold, and how far the log has been read. The rows in between are in `#unsaved`. */
  #saved = EMPTY;
  #read = EMPTY;
  readonly #unsaved = new Map<string, Row>();
  /** The signatures of the last batch of labels that this instance signed. */
  #ownSignatures = new Set<string | undefined>();
  #lastTask: Promise<unknown> = Promise.resolve();
  #nextRefresh: Promise<IndexState> | undefined;

  constructor(tables: LabelTables, log: LabelLog, signer: string) {
    this.#tables = tables;
    this.#log = log;
    this.#signer = signer;
  }

  /** The latest row of each key that has one, as of the event `seq` or later. */
  latest(keys: readonly string[]): Promise<{ rows: Map<string, Row>; seq: number }> {
    return this.#enqueue(async () => {
      let found = await this.#tables.get(keys);
      await this.#catchUp(found.state);
      // Catching up has changed the tables.
      if (!isSameState(found.state, this.#saved)) found = await this.#tables.get(keys);

      const rows = new Map(found.rows.map((row) => [row.key, row]));
      for (const key of keys) {
        const [unsaved, saved] = [this.#unsaved.get(key), rows.get(key)];
        if (unsaved && (!saved || unsaved.time >= saved.time)) rows.set(key, unsaved);
      }
      return { rows, seq: this.#read.seq };
    });
  }

  /** Brings the tables up to date. Callers that are waiting share one pass. */
  refresh(): Promise<IndexState> {
    return (this.#nextRefresh ??= this.#enqueue(async () => {
      this.#nextRefresh = undefined;
      await this.#catchUp();
      const target = this.#read.seq;
      while (this.#saved.seq < Math.min(target, this.#read.seq) && !(await this.#save())) {
        await this.#catchUp();
      }
      return this.#saved;
    }));
  }

  /** Marks labels as signed with the current key, so that their signatures are not verified when they are first served. */
  noteSigned(labels: readonly Label[]): void {
    this.#ownSignatures = new Set(labels.map(({ sig }) => sig?.$bytes));
  }

  #enqueue<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#lastTask.then(task);
    this.#lastTask = result.catch(() => {});
    return result;
  }

  /** `known` is the state of the tables, if it has just been read. */
  async #catchUp(known?: IndexState): Promise<void> {
    for (; ; known = undefined) {
      const state = known ?? (await this.#tables.state());
      // Another instance has updated the tables.
      if (!isSameState(state, this.#saved)) this.#startFrom(state);

      // The last event is read again, to see that the log still has it.
      const { seq, mark } = this.#read;
      const { events, isLast } = await this.#log.read(Math.max(0, seq - 1));
      const again = seq === 0 ? undefined : events.shift();
      if (seq > 0 && (again?.seq !== seq || markOf(again) !== mark)) {
        await this.#clear();
        continue;
      }

      for (const event of events) this.#take(event);
      const isSaveDue = this.#read.seq - this.#saved.seq >= MAX_UNSAVED;
      if ((!isSaveDue || (await this.#save())) && isLast) return;
      await nextTurn();
    }
  }

  #startFrom(state: IndexState): void {
    this.#saved = this.#read = state;
    this.#unsaved.clear();
  }

  #take(event: LabelEvent): void {
    const { seq, labels } = event;
    let { sources } = this.#read;
    for (const label of labels) {
      const key = keyOf(label.src, label);
      const time = Date.parse(label.cts) || 0;
      if (time < (this.#unsaved.get(key)?.time ?? time)) continue;
      const signer = this.#ownSignatures.has(label.sig?.$bytes) ? this.#signer : '';
      this.#unsaved.set(key, { key, seq, time, label: encode(label), signer });
      if (sources !== label.src && !sources.split(' ').includes(label.src)) {
        sources = `${sources} ${label.src}`.trim();
      }
    }
    this.#read = { seq, mark: markOf(event), sources };
  }

  async #save(): Promise<boolean> {
    const rows = [...this.#unsaved.values()];
    // The rows are the labels of many callers, not just of the caller whose read has made the save due.
    const isSaved = await outsideCallerContext(async () => this.#tables.apply(this.#saved, this.#read, rows));
    if (isSaved) this.#startFrom(this.#read);
    return isSaved;
  }

  async #clear(): Promise<void> {
    const { seq } = this.#read;
    // Subscribers may hold the lost numbers as their cursors.
    await this.#log.events.advanceTo(seq);
    if (!(await this.#tables.clear(this.#saved))) return this.#startFrom(this.#saved);
    this.#startFrom(EMPTY);
    console.error(`xrpc-router: the log of labels no longer has event ${seq}, so its index is being rebuilt`);
  }
}
