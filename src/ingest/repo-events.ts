import type { Did, Handle, Nsid, RecordKey, ResourceUri } from '@atcute/lexicons';

interface EventBase {
  readonly did: Did;
  /** When the source says that it saw it, in milliseconds since the epoch. It is never later than its arrival here. */
  readonly time: number;
}

interface RecordBase extends EventBase {
  readonly uri: ResourceUri;
  readonly collection: Nsid;
  readonly rkey: RecordKey;
  /** The revision of the account's repository. */
  readonly rev: string;
  /** False if it comes from a snapshot of a repository, as in Tap's backfill. Handlers always get it. Default: true. */
  readonly live?: boolean | undefined;
}

export interface PutEvent<TRecord = unknown> extends RecordBase {
  readonly kind: 'create' | 'update';
  readonly cid: string;
  readonly record: TRecord;
}

export interface DeleteEvent extends RecordBase {
  readonly kind: 'delete';
}

/** The account's handle or DID document may have changed. */
export interface IdentityEvent extends EventBase {
  readonly kind: 'identity';
  readonly handle?: Handle | undefined;
}

export interface AccountEvent extends EventBase {
  readonly kind: 'account';
  readonly active: boolean;
  /** Why it is not active. */
  readonly status?: 'deleted' | 'takendown' | 'suspended' | 'deactivated' | (string & {}) | undefined;
}

/** The account's repository has jumped to a new state, so what you hold of it may be out of date. */
export interface SyncEvent extends EventBase {
  readonly kind: 'sync';
}

export type RepoEvent = PutEvent | DeleteEvent | IdentityEvent | AccountEvent | SyncEvent;

// The functions below make events from a server's fields as they come. The indexer checks an event before a handler gets it.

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
