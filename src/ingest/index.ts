export { postgresCursor, type PostgresTransaction } from './cursors/postgres.ts';
export { memoryCursor } from './cursors/simple.ts';
export { sqliteCursor } from './cursors/sqlite.ts';
export type { CursorOptions, DatabaseCursor, SimpleCursor } from './cursors/store.ts';
export { IngestError, type IngestErrorCode } from './error.ts';
export { follow, type Following, type FollowOptions } from './follow.ts';
export { type HasStatus, healthCheck, type IngestStatus } from './monitor.ts';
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
export { tapWebhook, type TapWebhookOptions } from './sources/tap-webhook.ts';
export { tap, type TapOptions } from './sources/tap.ts';
export type { AnyRecordSchema } from './check-event.ts';
export type { EventHandler } from './consumer/handlers.ts';
export type { SubscriptionOptions } from './stream/subscription.ts';
