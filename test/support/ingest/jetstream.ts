import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

import { CID, DID, post } from './reading.ts';
import { startSocketServer } from './socket-server.ts';

const NSID = 'network.bsky.jetstream.subscribeEvents';
const TID_DIGITS = '234567abcdefghijklmnopqrstuvwxyz';
const REV = '3l3qo2vutsw2b';

export const commit = (rkey, more = {}) => ({
  kind: 'commit',
  did: DID,
  body: {
    rev: REV,
    operation: 'create',
    collection: 'app.bsky.feed.post',
    rkey: String(rkey),
    cid: CID,
    record: post(rkey),
    ...more,
  },
});
/** The revision that a PDS gives a commit at `time`. */
export const revAt = (time) =>
  `${(time * 1000).toString(32).padStart(11, '0')}00`.replace(
    /./g,
    (digit) => TID_DIGITS[parseInt(digit, 32)],
  );
export const hook = (kind, body = {}) => ({ kind, did: DID, body: { did: DID, seq: 9, ...body } });

const datetime = (micros) =>
  new Date(Math.floor(micros / 1000)).toISOString().replace('Z', `${String(micros).slice(-3)}Z`);
const envelope = (kind, fields) => ({ $type: 'message', payload: { $type: `${NSID}#${kind}`, ...fields } });

/**
 * Jetstream, as its source has it. `legacy` is the first server: it has only `/subscribe`, and times for cursors. The
 * second numbers its events, and serves both versions. Its state, which a test may set:
 * - `floor`: the oldest seq that it still replays.
 * - `scanMs`: how long it is silent before it replays anything past the cursor's own event.
 * - `sealed`: the last seq in a sealed segment. A time after that one starts at the next seq, however early that is.
 */
export async function startJetstream({ legacy = false, firstSeq = 1 } = {}) {
  const log = [];
  const readers = new Map();
  const nextSeq = () => firstSeq + log.length;
  const isVersion2 = ({ path }) => path === `/xrpc/${NSID}`;

  function refuse(request) {
    const { params, path } = request;
    if (String(params).length > 8000) return [414];
    if (path === '/subscribe') return undefined;
    if (legacy || !isVersion2(request)) return [404];
    const kinds = params.getAll('kinds');
    const isInvalid =
      params.has('wantedCollections') ||
      params.getAll('collections').length > 100 ||
      (params.has('collections') && kinds.length > 0 && !kinds.includes('commit'));
    if (isInvalid) return [400, { error: 'InvalidRequest' }];
    const isTooOld = params.has('cursor') && Math.max(1, Number(params.get('cursor'))) < server.floor;
    return isTooOld
      ? [400, { error: 'CursorTooOld', message: `below lookback floor ${server.floor}` }]
      : undefined;
  }

  function seek(text) {
    const cursor = Number(text);
    if (text === null || cursor > Date.now() * 1000) return { seq: nextSeq() };
    if (cursor < 1e15) return { seq: Math.max(server.floor, Math.min(cursor, nextSeq())) };
    const exact = log.find(({ micros }) => micros >= cursor)?.seq ?? nextSeq();
    const seq = Math.min(exact, server.sealed + 1);
    const isClamped = server.sealed === 0 || cursor <= log[0]?.micros || seq < server.floor;
    return { seq: Math.max(seq, server.floor), isClamped };
  }

  function send(ws, request, { seq, micros, did, kind, body }) {
    const allows = (name, value) => !request.params.has(name) || request.params.getAll(name).includes(value);
    const [dids, collections] = isVersion2(request)
      ? ['dids', 'collections']
      : ['wantedDids', 'wantedCollections'];
    if (!allows(dids, did) || (kind === 'commit' && !allows(collections, body.collection))) return;
    if (isVersion2(request)) {
      const fields = { seq, did, time: datetime(micros), ...(kind === 'commit' ? body : { [kind]: body }) };
      if (allows('kinds', kind)) ws.send(JSON.stringify(envelope(kind, fields)));
    } else if (kind !== 'sync') {
      ws.send(JSON.stringify({ did, time_us: micros, cursor: legacy ? undefined : seq, kind, [kind]: body }));
    }
  }

  async function takeHello(ws, { params }) {
    const { payload } = JSON.parse((await once(ws, 'message'))[0]);
    for (const [name, values] of Object.entries(payload)) {
      for (const each of values) params.append(name, each);
    }
  }

  const server = await startSocketServer(async (ws, request) => {
    if (request.params.has('requireHello')) await takeHello(ws, request);
    const { seq, isClamped } = seek(request.params.get('cursor'));
    if (isClamped && isVersion2(request)) {
      const message = `requested timestamp cursor below retention floor; starting at seq ${seq}`;
      ws.send(JSON.stringify(envelope('info', { name: 'OutdatedCursor', message })));
    }
    for (const event of log) {
      if (event.seq === seq + 1 && server.scanMs) await sleep(server.scanMs);
      if (event.seq >= seq && !event.isCompacted) send(ws, request, event);
    }
    readers.set(ws, request);
    ws.on('close', () => readers.delete(ws));
  }, refuse);

  return Object.assign(server, {
    floor: firstSeq,
    sealed: Infinity,
    scanMs: 0,
    /** Empty it to rebuild the server. An event whose `isCompacted` is set is not replayed. */
    log,
    /** `time` is in milliseconds. With none, it is now. */
    add(event, time) {
      const micros =
        time === undefined ? Math.max(Date.now() * 1000, (log.at(-1)?.micros ?? 0) + 1) : time * 1000 + 123;
      log.push({ ...event, seq: nextSeq(), micros });
      for (const [ws, request] of readers) send(ws, request, log.at(-1));
    },
  });
}
