// For the other folders of this package. None of it is promised to users.
export { type AnyRecordSchema, collectionOf } from './check-event.ts';
export { StoreFailure } from './cursors/store.ts';
export { messageOf, ServerError } from './error.ts';
export type { Delivery, Reader, ReaderContext } from './reader.ts';
export type { Frame, Handshake } from './socket/wire.ts';
export { accountEvents, recordEvent } from './sources/make-events.ts';
export { decodeFrame } from './stream/frames.ts';
export { Inbox } from './stream/inbox.ts';
export { withParams } from './stream/urls.ts';
