// For the other folders of this package. None of it is promised to users.
export { collectionOf } from './check-event.ts';
export { StoreFailure } from './cursors/store.ts';
export { ServerError } from './error.ts';
export type { Delivery, Reader, ReaderContext } from './reader.ts';
export { accountEvents, recordEvent } from './repo-events.ts';
export type { Frame, Handshake } from './socket/client-socket.ts';
export { decodeFrame } from './stream/frames.ts';
export { Inbox } from './stream/inbox.ts';
export { withParams } from './stream/options.ts';
