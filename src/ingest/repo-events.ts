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
