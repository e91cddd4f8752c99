import { deadlineIn } from '../../base/index.ts';
import { asBuffer, inTransaction, PostgresDatabase, type PostgresPool } from '../../storage/internal.ts';
import {
  asLookup,
  asRow,
  asState,
  EMPTY,
  formatWith,
  type IndexState,
  type LabelTables,
  LOOK_UP,
  type LookupRow,
  PAST_PREFIX,
  REPLACE_UNLESS_EARLIER,
  type Row,
} from './tables.ts';

const LABELS = `
  CREATE TABLE xrpc_labels (
    key text COLLATE "C" PRIMARY KEY, seq bigint NOT NULL, time bigint NOT NULL, label bytea NOT NULL, signer text NOT NULL
  )`;
const ROWS =
  'unnest($1::text[], $2::bigint[], $3::bigint[], $4::bytea[], $5::text[]) AS given (key, seq, time, label, signer)';
const UPSERT = `INSERT INTO xrpc_labels SELECT * FROM ${ROWS} ${REPLACE_UNLESS_EARLIER}`;
const MOVE =
  'UPDATE xrpc_label_state SET seq = $3, mark = $4, sources = $5 WHERE seq = $1 AND mark = $2 RETURNING 1';

/** Skips a row that is being written, so that a read never waits for a lock, or deadlocks. */
const REPLACE_SIGNATURES = `
  UPDATE xrpc_labels SET label = given.label, signer = given.signer FROM ${ROWS}
  WHERE xrpc_labels.key = given.key AND xrpc_labels.seq = given.seq
    AND given.key IN (SELECT key FROM xrpc_labels WHERE key = ANY ($1) FOR UPDATE SKIP LOCKED)`;

const SCAN = `
  SELECT found.* FROM unnest($1::text[]) AS prefix, LATERAL (
    SELECT * FROM xrpc_labels
    WHERE key > greatest(prefix COLLATE "C", $2) AND key < prefix || $3 ORDER BY key LIMIT $4
  ) AS found ORDER BY key LIMIT $4`;

function columnsOf(rows: readonly Row[]): unknown[][] {
  const fields = ['key', 'seq', 'time', 'label', 'signer'] as const;
  return fields.map((field) => rows.map((row) => (field === 'label' ? asBuffer(row.label) : row[field])));
}

export function postgresLabelTables(pool: PostgresPool, timeoutSeconds: number): LabelTables {
  const db = new PostgresDatabase(pool, formatWith(LABELS));
  const query = <TRow>(text: string, values?: unknown[]) =>
    db.query<TRow>(deadlineIn(timeoutSeconds), text, values);

  /** Updates the state row first: its row lock serializes instances. */
  function change(from: IndexState, to: IndexState, text: string, values?: unknown[]): Promise<boolean> {
    return db.withClient(deadlineIn(timeoutSeconds), (client, deadline) =>
      inTransaction(client, deadline, async () => {
        const { rows } = await client.query(MOVE, [from.seq, from.mark, to.seq, to.mark, to.sources]);
        if (rows.length > 0) await client.query(text, values);
        return rows.length > 0;
      }),
    );
  }

  return {
    state: async () => asState((await query<IndexState>('SELECT * FROM xrpc_label_state'))[0]!),
    get: async (keys) => asLookup(await query<LookupRow>(`${LOOK_UP} key = ANY ($1)`, [keys])),
    scan: async (prefixes, after, limit) =>
      (await query<Row>(SCAN, [prefixes, after, PAST_PREFIX, limit])).map(asRow),
    apply: (from, to, rows) => change(from, to, UPSERT, columnsOf(rows)),
    clear: (from) => change(from, EMPTY, 'TRUNCATE xrpc_labels'),
    replaceSignatures: async (rows) => void (await query(REPLACE_SIGNATURES, columnsOf(rows))),
  };
}
