import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { json } from 'node:stream/consumers';

import { createLabeler } from '../../dist/src/labeler/index.js';
import { withServers, WITHOUT_NATIVE } from '../processes.mjs';
import { againstBestPeer, interleave, median, ratios, ROUNDS, spread, table, whole } from '../rounds.mjs';

const DID = 'did:web:labeler.example.com';
const KEY = randomBytes(32).toString('hex');
const HALF = Math.ceil(ROUNDS / 2);
const OURS = { name: 'xrpc-router', variant: 'libsql', flags: WITHOUT_NATIVE };
const PEER = { name: '@skyware/labeler', variant: 'skyware' };

const on = (DB, { variant, ...spec }) => ({
  ...spec,
  file: 'labeler',
  env: { DB, DID, KEY, VARIANT: variant },
});
const subject = (n) => `did:plc:${String(n).padStart(24, '0')}`;

function writes(folder) {
  const specs = [
    { ...OURS, name: 'by hand: a signature and a row', variant: 'byHand' },
    { name: 'by hand, with secp256k1', variant: 'byHand' },
    OURS,
    { name: 'xrpc-router, with secp256k1 installed', variant: 'libsql' },
    { ...OURS, name: 'xrpc-router, on node:sqlite', variant: 'node:sqlite' },
    PEER,
  ].map((spec, n) => on(join(folder, `writes-${n}`), spec));

  return withServers(specs, async (servers) => {
    const tables = [];
    for (const [task, unit] of [
      ['one', 'Labels/s, one at a time'],
      ['bulk', 'Labels/s, 512 at a time'],
    ]) {
      await interleave(servers, ({ ask }) => ask(task), 2);
      tables.push(againstBestPeer(await interleave(servers, ({ ask }) => ask(task), HALF), unit));
    }
    // 2 is FULL: the write-ahead log is synced at every commit.
    for (const { ask } of servers) assert.deepEqual(await ask('durability'), ['wal', 2]);
    return tables;
  });
}

// Signing a million labels would take minutes. So each labeler stores one, and SQL copies its rows to other subjects.
const SUBJECTS = (count) => `
  WITH RECURSIVE subjects (n, did) AS (
    SELECT 1, '${subject(1)}' UNION ALL SELECT n + 1, printf('did:plc:%024d', n + 1) FROM subjects WHERE n < ${count}
  )`;
function withSubject(cbor) {
  const at = `instr(${cbor}, CAST('${subject(1)}' AS BLOB))`;
  return `CAST(substr(${cbor}, 1, ${at} - 1) || did || substr(${cbor}, ${at} + length(did)) AS BLOB)`;
}

async function fillOurs(path, count) {
  const db = new DatabaseSync(path);
  const labeler = await createLabeler({ did: DID, key: KEY, db });
  await labeler.add({ uri: subject(1), val: 'spam' });
  await labeler.labelsOf(subject(1));
  db.exec(`
    ${SUBJECTS(count)} INSERT INTO xrpc_events
      SELECT log, n, time, ${withSubject('data')} FROM xrpc_events, subjects WHERE n > 1;
    ${SUBJECTS(count)} INSERT INTO xrpc_labels
      SELECT replace(key, '${subject(1)}', did), n, time, ${withSubject('label')}, signer FROM xrpc_labels, subjects WHERE n > 1;
    UPDATE xrpc_event_logs SET head = ${count};
    UPDATE xrpc_label_state SET seq = ${count};
    PRAGMA journal_mode = WAL`);
  db.close();
  return path;
}

async function fillPeer(path, count) {
  const { LabelerServer } = await import('@skyware/labeler');
  const server = new LabelerServer({ did: DID, signingKey: KEY, dbPath: path });
  await server.createLabel({ uri: subject(1), val: 'spam' });
  await server.db.executeMultiple(`
    ${SUBJECTS(count)} INSERT INTO labels
      SELECT n, src, did, cid, val, neg, cts, exp, sig FROM labels, subjects WHERE n > 1;
    PRAGMA wal_checkpoint(TRUNCATE)`);
  server.db.close();
  return path;
}

/** Milliseconds to find a subject over HTTP, with another subject each time. */
async function findMs({ url }, count) {
  const start = performance.now();
  let calls = 0;
  for (; performance.now() - start < 300; calls++) {
    const uri = subject(1 + Math.floor(Math.random() * count));
    const response = await new Promise((resolve, reject) =>
      get(`${url}/xrpc/com.atproto.label.queryLabels?uriPatterns=${uri}`, resolve).on('error', reject),
    );
    assert.deepEqual(
      (await json(response)).labels.map((label) => label.uri),
      [uri],
    );
  }
  return (performance.now() - start) / calls;
}

function finding(specs, count) {
  return withServers(specs, async (servers) => {
    await interleave(servers, (server) => findMs(server, count), 3);
    const samples = await interleave(servers, (server) => findMs(server, count), HALF);
    return table(
      ['Server', `One subject among ${whole(count)}, ms`, '× as fast as the peer'],
      [...samples].map(([name, ms]) => [
        name,
        median(ms).toFixed(2),
        spread(ratios(samples.get(PEER.name), ms), whole),
      ]),
    );
  });
}

async function footprints(files) {
  const sizes = [...files].map(([count, path]) => ({ name: whole(count), path }));
  const measure = ({ path }) => withServers([on(path, OURS)], ([{ ask }]) => ask('footprint'));
  return table(
    ['Labels', 'Start-up, ms', 'Resident memory, MB'],
    [...(await interleave(sizes, measure, HALF))].map(([name, samples]) => [
      name,
      ...['startMs', 'megabytes'].map((field) =>
        spread(
          samples.map((sample) => sample[field]),
          whole,
        ),
      ),
    ]),
  );
}

export async function labeler() {
  const folder = mkdtempSync(join(tmpdir(), 'xrpc-bench-'));
  try {
    const tables = await writes(folder);
    const files = new Map();
    for (const count of [1e5, 1e6]) files.set(count, await fillOurs(join(folder, `ours-${count}`), count));
    const peerFile = await fillPeer(join(folder, 'peer'), 1e6);
    tables.push(await finding([on(files.get(1e6), OURS), on(peerFile, PEER)], 1e6), await footprints(files));
    return { text: tables.join('\n\n') };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
