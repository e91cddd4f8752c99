export { postgresCursor, type PostgresTransaction } from './cursors/postgres.ts';
export { memoryCursor } from './cursors/simple.ts';
export { sqliteCursor } from './cursors/sqlite.ts';
export type { DatabaseCursor, SimpleCursor } from './cursors/store.ts';
export { IngestError } from './error.ts';
export { follow, type Following, type FollowOptions } from './follow.ts';
export { healthCheck, type IngestStatus } from './monitor.ts';
export { type CollectionHandlers, Indexer, type IndexerOptions } from './indexer.ts';
export { sortTime } from './record-time.ts';
export type {
  AccountEvent,
  DeleteEvent,
  IdentityEvent,
  PutEvent,
  RepoEvent,
  SyncEvent,
} from './repo-events.ts';
export { firehose, type FirehoseOptions } from './sources/firehose.ts';
export { jetstream, type JetstreamOptions } from './jetstream/jetstream.ts';
export type { Source } from './reader.ts';
export { tapWebhook } from './sources/tap-webhook.ts';
export { tap, type TapOptions } from './sources/tap.ts';
