import { toBytes } from '@atcute/cbor';
import { safeParse } from '@atcute/lexicons/validations';

import { openSqlite, type SqliteDatabase } from '../storage/index.ts';
import type { LabelIndex } from './label-index/label-index.ts';
import { type LabelLog, markOf } from './label-log.ts';
import { keyOf, type Label, MAX_KEY_LENGTH } from './label.ts';
import { label as labelSchema } from './schemas.ts';

export interface ImportResult {
  /** How many labels this call has brought in. */
  readonly imported: number;
  /** How many it has left out because they break the lexicon, or their URI is too long. Their numbers stay unused. */
  readonly skipped: number;
  /** The first hundred labels that were left out. */
  readonly faults: readonly { seq: number; message: string }[];
}

type Row = Omit<Label, 'sig' | 'neg'> & { id: number; neg: number; sig: Uint8Array | null };

/** A row as a label, and why it must be left out, if it must. */
interface Entry {
  seq: number;
  label: Label;
  fault?: string;
}

const PAGE_ROWS = 1000;
const MAX_FAULTS = 100;

function entryOf({ id: seq, src, uri, cid, val, neg, cts, exp, sig }: Row): Entry {
  // @skyware/labeler signs `neg` even where it is false, so the field has to stay.
  const label: Label = {
    ver: 1,
    src,
    uri,
    val,
    neg: Number(neg) !== 0,
    cts,
    ...(cid && { cid }),
    ...(exp && { exp }),
  };
  if (sig) label.sig = toBytes(new Uint8Array(sig));

  const checked = safeParse(labelSchema, label);
  if (!checked.ok) return { seq, label, fault: checked.message };
  return keyOf(src, label).length > MAX_KEY_LENGTH
    ? { seq, label, fault: 'its uri is too long' }
    : { seq, label };
}

export async function importSkyware(
  db: SqliteDatabase,
  log: LabelLog,
  index: LabelIndex,
): Promise<ImportResult> {
  const sqlite = openSqlite(db);
  const columns = sqlite
    .all<{ name: string }>("SELECT name FROM pragma_table_info('labels')")
    .map(({ name }) => name);
  if (
    !['id', 'src', 'uri', 'cid', 'val', 'neg', 'cts', 'exp', 'sig'].every((name) => columns.includes(name))
  ) {
    throw new TypeError('this database has no labels table of @skyware/labeler: check its path');
  }

  /** Throws unless the log's events came from an earlier import of this table, whether that finished or was cut off. */
  async function checkOverlap(lastSeq: number): Promise<void> {
    let entry: Entry | undefined;
    do {
      const row = sqlite.get<Row>(
        'SELECT * FROM labels WHERE id < ? ORDER BY id DESC LIMIT 1',
        entry?.seq ?? lastSeq + 1,
      );
      entry = row && entryOf(row);
    } while (entry?.fault);

    const [event] = entry ? (await log.read(entry.seq - 1)).events : [];
    const agrees =
      !entry || (event?.seq === entry.seq && markOf(event) === markOf({ labels: [entry.label] }));
    const hasMore = sqlite.all('SELECT 1 FROM labels WHERE id > ? LIMIT 1', lastSeq).length > 0;
    if (!agrees || (hasMore && entry?.seq !== lastSeq)) {
      throw new Error(
        'this labeler has labels of its own, whose numbers the import needs: import into an empty one',
      );
    }
  }

  const { seq: lastSeq } = await index.refresh();
  if (lastSeq > 0) await checkOverlap(lastSeq);

  const result = { imported: 0, skipped: 0, faults: [] as { seq: number; message: string }[] };
  let run: Entry[] = [];
  /** Appends labels with consecutive numbers. */
  async function appendRun(): Promise<void> {
    if (run.length === 0) return;
    await log.events.advanceTo(run[0]!.seq - 1);
    const [first] = await log.append(run.map(({ label }) => label));
    if (first !== run[0]!.seq) {
      throw new Error(
        `label ${run[0]!.seq} got the number ${first}: nothing else may write during an import`,
      );
    }
    result.imported += run.length;
    run = [];
  }

  for (
    let after = lastSeq, rows;
    (rows = sqlite.all<Row>('SELECT * FROM labels WHERE id > ? ORDER BY id LIMIT ?', after, PAGE_ROWS))
      .length > 0;
  ) {
    for (const { seq, label, fault } of rows.map(entryOf)) {
      if (fault !== undefined || seq !== after + 1) await appendRun();
      if (fault === undefined) run.push({ seq, label });
      else if (++result.skipped <= MAX_FAULTS) result.faults.push({ seq, message: fault });
      after = seq;
    }
    await appendRun();
  }

  // The newest rows may have been deleted after subscribers got them.
  const highest = sqlite.get<{ seq: number }>("SELECT seq FROM sqlite_sequence WHERE name = 'labels'");
  await log.events.advanceTo(highest?.seq ?? 0);
  await index.refresh();
  return result;
}
