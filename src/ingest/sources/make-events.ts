// Makes events from a server's fields as they come. The indexer checks an event before a handler gets it.
import type { RepoEvent } from '../repo-events.ts';

type Fields = Record<string, unknown>;

/** The list is open, and one that is not known must not be taken for an update that has lost its record. */
export function isKnownOperation(name: unknown): boolean {
  return name === 'create' || name === 'update' || name === 'delete';
}

/** A relay passes on whatever time the author's own PDS claims. */
export function atLatestNow(time: number = Infinity): number {
  return Math.min(time, Date.now());
}

export function recordEvent(
  kind: unknown,
  did: unknown,
  time: number | undefined,
  fields: Fields,
): RepoEvent {
  const { collection, rkey, rev, cid, record } = fields;
  const uri = `at://${did as string}/${collection as string}/${rkey as string}`;
  const live = fields.live !== false;
  time = atLatestNow(time);
  return (
    kind === 'delete'
      ? { kind, uri, did, collection, rkey, rev, time, live }
      : {
          kind: kind === 'create' ? kind : 'update',
          uri,
          did,
          collection,
          rkey,
          rev,
          time,
          live,
          cid,
          record,
        }
  ) as RepoEvent;
}

/** Gives nothing for a kind that is not known. */
export function accountEvents(
  kind: unknown,
  did: unknown,
  claimedTime: number | undefined,
  fields: Fields = {},
): RepoEvent[] {
  const time = atLatestNow(claimedTime);
  const { handle, active, status } = fields;
  if (kind === 'identity') return [{ kind, did, time, handle: handle || undefined } as RepoEvent];
  if (kind === 'account') {
    return [{ kind, did, time, active, status: active ? undefined : status } as RepoEvent];
  }
  return kind === 'sync' ? [{ kind, did, time } as RepoEvent] : [];
}
