import { SECOND } from '../history.ts';
import { accountFields, recordBlock, revOf, splitOps } from '../records.ts';
import { startListener } from './listener.ts';
import { Log } from './log.ts';

const NSID = 'network.bsky.jetstream.subscribeEvents';
const FIRST_TIME_CURSOR = 1e15;

const subjectOf = ({ did, ops }) => `${did} ${ops?.[0].rkey}`;
const envelope = (kind, fields) =>
  JSON.stringify({ $type: 'message', payload: { $type: `${NSID}#${kind}`, ...fields } });

/** The server sees each account's events in order, but sees some accounts later than others. */
function witness(events, { lagMs, jitterMs }, random) {
  const delays = {};
  let micros = -Infinity;
  return events
    .flatMap(splitOps)
    .map((event) => ({
      ...event,
      seenAt: event.at + lagMs + (delays[event.did] ??= random.between(0, jitterMs)),
    }))
    .toSorted((a, b) => a.seenAt - b.seenAt)
    .map((entry, index) => ({
      ...entry,
      seq: index + 1,
      micros: (micros = Math.max(micros + 1, entry.seenAt * 1000)),
    }));
}

/**
 * The `legacy` Jetstream has only `/subscribe`, and times for cursors. Jetstream 2 numbers its events, and serves both
 * endpoints. On each, a cursor is inclusive, and one in the future means "from now".
 */
export async function startJetstream(options, { network, random, defer }) {
  const isLegacy = options.kind === 'legacy';
  const log = new Log(witness(network.events, options, random), network, random);
  const segmentSize = random.pick([8, 25, 1000]);
  const microsOf = (entry) => network.startMs * 1000 + entry.micros;
  /** The oldest seq that is still replayed. */
  let floor = 1;

  function seek(text) {
    const [cursor, seen, next] = [Number(text), log.seen(), log.lastSeq + 1];
    if (text === null || cursor > Date.now() * 1000) return { seq: next };
    const exact = seen.find((entry) => microsOf(entry) >= cursor)?.seq ?? next;
    if (isLegacy) return { seq: exact };
    if (cursor < FIRST_TIME_CURSOR) {
      return { seq: Math.min(cursor, next), isTooOld: Math.max(cursor, 1) < floor };
    }

    // A time is looked up only in sealed segments. A later one starts where they end.
    const lastSealed = log.lastSeq - (log.lastSeq % segmentSize);
    const seq = Math.min(exact, lastSealed + 1);
    return { seq: Math.max(seq, floor), isClamped: seq === 1 || seq < floor };
  }

  function encode(entry, isVersion2) {
    const { kind, did, seq, number, at, ops: [op] = [] } = entry;
    const block = op && recordBlock(entry, op);
    const body = op
      ? {
          rev: revOf(entry, network.startMs),
          operation: op.action,
          collection: op.collection,
          rkey: op.rkey,
          cid: block?.link.$link,
          record: block?.value,
        }
      : {
          did,
          seq: number,
          time: new Date(network.startMs + at + entry.clockErrorMs).toISOString(),
          ...(kind === 'account' && accountFields(entry)),
        };
    const micros = microsOf(entry);
    if (!isVersion2) {
      return JSON.stringify({ did, time_us: micros, cursor: isLegacy ? undefined : seq, kind, [kind]: body });
    }
    const time = new Date(Math.floor(micros / 1000))
      .toISOString()
      .replace('Z', `${String(micros).slice(-3)}Z`);
    return envelope(kind, { seq, did, time, ...(op ? body : { [kind]: body }) });
  }

  /** As the legacy server turns from replay to live, its newest event can overtake the last second of the replay. */
  function cutOver(entries, connection, send) {
    const newest = entries.at(-1);
    const overtaken = entries.filter((entry) => entry !== newest && entry.seenAt > newest.seenAt - SECOND);
    const outdated = overtaken.filter((entry) => subjectOf(entry) === subjectOf(newest));
    // Only records have a rev by which to put them back in order.
    if (overtaken.length === 0 || (outdated.length > 0 && !newest.ops)) return entries.forEach(send);

    for (const entry of outdated) network.excuse(entry);
    entries.filter((entry) => !overtaken.includes(entry)).forEach(send);
    if (random.chance(0.4)) connection.end();
    overtaken.forEach(send);
  }

  function accept({ pathname, searchParams: params }) {
    const isVersion2 = pathname === `/xrpc/${NSID}` && !isLegacy;
    if (!isVersion2 && pathname !== '/subscribe') return { status: 404 };
    const { seq, isTooOld, isClamped } = seek(params.get('cursor'));
    if (isVersion2 && isTooOld) return { status: 400, error: 'CursorTooOld' };

    const allows = (name, value) => !params.has(name) || params.getAll(name).includes(value);
    const isWanted = ({ kind, ops }) =>
      (!isVersion2 || allows('kinds', kind)) &&
      (!ops || allows(isVersion2 ? 'collections' : 'wantedCollections', ops[0].collection));

    return (connection) => {
      if (isVersion2 && isClamped) {
        const message = `requested timestamp cursor below retention floor; starting at seq ${seq}`;
        connection.send(envelope('info', { name: 'OutdatedCursor', message }));
      }
      const send = (entry) => connection.send(encode(entry, isVersion2));
      let mayOvertake = isLegacy && params.has('cursor') && random.chance(0.6);
      void log.stream(connection, seq, (entries, { isLast }) => {
        if (!mayOvertake || !isLast) return entries.filter(isWanted).forEach(send);
        mayOvertake = false;
        cutOver(entries.filter(isWanted), connection, send);
      });
    };
  }

  function renumber(shift) {
    log.entries = log.entries
      .map((entry) => ({ ...entry, seq: entry.seq + shift }))
      .filter(({ seq }) => seq > 0);
  }

  const listener = await startListener(accept, defer);
  return {
    ...listener,
    url: listener.url + (options.kind === 'jetstream' ? '' : '/subscribe'),
    renumber,
    scan(ms) {
      log.silentUntil = Date.now() + ms;
      listener.drop();
    },
    /** Jetstream 2 removes the creates and updates that a later event has replaced. */
    compact() {
      if (isLegacy) return;
      const newest = new Map(log.seen().map((entry) => [subjectOf(entry), entry.seq]));
      log.remove(
        (entry) => entry.ops && entry.ops[0].action !== 'delete' && entry.seq < newest.get(subjectOf(entry)),
      );
    },
    forgetBefore(time) {
      log.remove(({ at }) => at < time, 'CursorLost');
      floor = log.entries.find(({ at }) => at >= time).seq;
    },
    rebuildFrom(time) {
      log.remove(({ at }) => at < time, 'CursorLost');
      renumber(1 - log.entries.find(({ at }) => at >= time).seq);
    },
  };
}
