export { type Connection, withPlainAddress } from './connection.ts';
export { gather } from './gather.ts';
export { safeHeaderName, safeHeaderValue } from './header-text.ts';
export { JsonResponse } from './node/json-response.ts';
export { peerOf } from './node/peer.ts';
export { appendAll, PlainHeaders } from './node/plain-headers.ts';
export type { JsonInit, ReplyHeaders } from './platform.ts';
export { CONNECTION_HEADERS } from './stand-ins.ts';
export { zlibDecoding } from './zlib.ts';
