import { accountFields, recordBlock, revOf, splitOps } from '../records.ts';
import { startListener } from './listener.ts';

/** Far shorter than Tap's own, so it doubles for each event: otherwise a slow machine would drown in repeats. */
const FIRST_RETRY_MS = 200;

function messageOf(event, startMs) {
  const { id, did, status, ops: [op] = [] } = event;
  if (!op) return { id, type: 'identity', identity: { did, is_active: accountFields(event).active, status } };
  const { action, collection, rkey } = op;
  const block = recordBlock(event, op);
  const fields = { did, rev: revOf(event, startMs), action, collection, rkey };
  return {
    id,
    type: 'record',
    record: { live: true, ...fields, cid: block?.link.$link, record: block?.value },
  };
}

/**
 * Tap sends one live event of an account at a time, and the next after its acknowledgement. It sends an event again
 * on a timer, whether the event was lost or is only slow, and not because there is a new connection.
 */
export async function startTap(_options, { network, defer }) {
  let outbox = network.events
    .filter(({ kind }) => kind !== 'identity')
    .flatMap(splitOps)
    .map((event, index) => ({ ...event, id: index + 1, dueAt: 0, tries: 0 }));

  function flush() {
    const connection = [...listener.connections].at(-1);
    if (!connection) return;
    connection.isIdle = true;
    const busy = new Set();
    for (const event of outbox) {
      if (event.at > network.now || busy.has(event.did)) continue;
      busy.add(event.did);
      if (Date.now() < event.dueAt) continue;
      event.dueAt = Date.now() + FIRST_RETRY_MS * 2 ** event.tries++;
      connection.send(JSON.stringify(messageOf(event, network.startMs)));
    }
  }

  function acknowledge(data) {
    const { id } = JSON.parse(data);
    outbox = outbox.filter((event) => event.id !== id);
    flush();
  }

  const listener = await startListener(
    () =>
      ({ ws }) =>
        ws.on('message', acknowledge),
    defer,
  );
  const timer = setInterval(flush, 10);
  defer(() => clearInterval(timer));
  return listener;
}
