import { encode, toBytes } from '@atcute/cbor';

import { MINUTE } from '../history.ts';
import { accountFields, blockOf, recordBlock, revOf } from '../records.ts';
import { startListener } from './listener.ts';
import { Log } from './log.ts';

const frame = (header, body) => Buffer.concat([encode(header), encode(body)]);
const varint = (value) => (value < 128 ? [value] : [(value % 128) + 128, ...varint(value >> 7)]);

function carOf(root, blocks) {
  const sections = [
    encode({ version: 1, roots: [root.link] }),
    ...[root, ...blocks].map(({ cid, bytes }) => Buffer.concat([cid.bytes, bytes])),
  ];
  return toBytes(Buffer.concat(sections.flatMap((bytes) => [Buffer.from(varint(bytes.length)), bytes])));
}

function frameOf(entry, startMs) {
  const { kind, did, seq, at, clockErrorMs } = entry;
  const header = { op: 1, t: `#${kind}` };
  // A relay passes on the time that the PDS claims.
  const time = new Date(startMs + at + clockErrorMs).toISOString();
  if (kind !== 'commit') {
    return frame(header, { seq, did, time, ...(kind === 'account' && accountFields(entry)) });
  }

  const rev = revOf(entry, startMs);
  const root = blockOf({ did, rev });
  const blocks = entry.ops.map((op) => recordBlock(entry, op));
  const ops = entry.ops.map(({ action, collection, rkey }, index) => ({
    action,
    path: `${collection}/${rkey}`,
    cid: blocks[index]?.link ?? null,
  }));
  const unused = { since: null, rebase: false, tooBig: false, blobs: [] };
  return frame(header, {
    seq,
    repo: did,
    time,
    rev,
    ops,
    commit: root.link,
    blocks: carOf(root, blocks.filter(Boolean)),
    ...unused,
  });
}

/** Numbers have gaps, one for each minute with no event, as if those events had been taken down. */
function number(events, seq) {
  return events.map((event, index) => {
    seq += 1 + Math.floor((event.at - events[Math.max(0, index - 1)].at) / MINUTE);
    return { ...event, seq, seenAt: event.at };
  });
}

/**
 * `subscribeRepos`. A `relay` says nothing of a cursor that is too old or in the future, and can repeat events as it
 * turns from replay to live. A `pds` follows the specification: it reports both, and resends the cursor's own event.
 */
export async function startRelay({ kind }, { network, random, defer }) {
  const log = new Log(number(network.events, 1_000_000), network, random);
  let lastForgotten = 0;

  function serve(connection, cursor) {
    if (kind === 'pds' && cursor > log.lastSeq) {
      connection.send(frame({ op: -1 }, { error: 'FutureCursor' }));
      return connection.end();
    }
    if (kind === 'pds' && cursor > 0 && cursor < lastForgotten) {
      connection.send(frame({ op: 1, t: '#info' }, { name: 'OutdatedCursor' }));
    }
    const first = Math.min(kind === 'pds' ? cursor : cursor + 1, log.lastSeq + 1);
    let mayRepeat = kind === 'relay' && random.chance(0.5);
    void log.stream(connection, Number.isNaN(cursor) ? log.lastSeq + 1 : first, (entries, { isLast }) => {
      const repeated = mayRepeat && isLast ? entries.slice(-random.between(1, 3)) : [];
      mayRepeat &&= !isLast;
      for (const entry of [...entries, ...repeated]) connection.send(frameOf(entry, network.startMs));
    });
  }

  const accept =
    ({ searchParams }) =>
    (connection) =>
      serve(connection, parseInt(searchParams.get('cursor')));
  return {
    ...(await startListener(accept, defer)),
    takeDownAccount() {
      const { did } = random.pick(log.seen());
      log.remove((entry) => entry.did === did && entry.seenAt <= network.now && !entry.isMarker);
    },
    forgetBefore(time) {
      log.remove(({ at }) => at < time, 'CursorLost');
      lastForgotten = log.entries.findLast(({ at }) => at < time).seq;
    },
    rebuildFrom(time) {
      log.remove(({ at }) => at < time, 'CursorLost');
      log.entries = number(
        log.entries.filter(({ at }) => at >= time),
        0,
      );
    },
  };
}
