import { openSqliteFormat, type StoreConnection } from '../../storage/internal.ts';
import {
  asLookup,
  EMPTY,
  formatWith,
  type IndexState,
  isSameState,
  type LabelTables,
  LOOK_UP,
  type LookupRow,
  PAST_PREFIX,
  REPLACE_UNLESS_EARLIER,
  type Row,
} from './tables.ts';

const LABELS = `
  CREATE TABLE xrpc_labels (
    key TEXT PRIMARY KEY, seq INTEGER NOT NULL, time INTEGER NOT NULL, label BLOB NOT NULL, signer TEXT NOT NULL
  )`;
const UPSERT = `INSERT INTO xrpc_labels VALUES (?, ?, ?, ?, ?) ${REPLACE_UNLESS_EARLIER}`;
/** `json_each` would add two fifths to the lookup of a single `add`. */
const GET_ONE = `${LOOK_UP} key = ?`;
const GET_MANY = `${LOOK_UP} key IN (SELECT value FROM json_each(?))`;
const SCAN = 'SELECT * FROM xrpc_labels WHERE key > ? AND key < ? ORDER BY key LIMIT ?';

export function sqliteLabelTables(sqlite: StoreConnection): LabelTables {
  openSqliteFormat(sqlite, formatWith(LABELS));
  const state = () => sqlite.get<IndexState>('SELECT * FROM xrpc_label_state')!;

  function change(from: IndexState, to: IndexState, work: () => void): boolean {
    return sqlite.transaction(() => {
      if (!isSameState(state(), from)) return false;
      work();
      sqlite.run('UPDATE xrpc_label_state SET seq = ?, mark = ?, sources = ?', to.seq, to.mark, to.sources);
      return true;
    });
  }

  return {
    state,
    get: (keys) =>
      asLookup(
        keys.length === 1
          ? sqlite.all<LookupRow>(GET_ONE, keys[0]!)
          : sqlite.all<LookupRow>(GET_MANY, JSON.stringify(keys)),
      ),
    scan(prefixes, after, limit) {
      const rows: Row[] = [];
      for (const prefix of prefixes) {
        if (rows.length === limit) break;
        rows.push(
          ...sqlite.all<Row>(
            SCAN,
            prefix > after ? prefix : after,
            prefix + PAST_PREFIX,
            limit - rows.length,
          ),
        );
      }
      return rows;
    },
    apply: (from, to, rows) =>
      change(from, to, () => {
        for (const { key, seq, time, label, signer } of rows) {
          sqlite.run(UPSERT, key, seq, time, label, signer);
        }
      }),
    clear: (from) => change(from, EMPTY, () => sqlite.exec('DELETE FROM xrpc_labels')),
    replaceSignatures: (rows) =>
      sqlite.transactionIfFree(() => {
        for (const { key, seq, label, signer } of rows) {
          sqlite.run(
            'UPDATE xrpc_labels SET label = ?, signer = ? WHERE key = ? AND seq = ?',
            label,
            signer,
            key,
            seq,
          );
        }
      }),
  };
}
