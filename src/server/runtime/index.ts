export { joinBatch } from './batch-calls.ts';
export { type Connection, peerOf, withPlainAddress } from './connection.ts';
export { safeHeaderName, safeHeaderValue } from './header-text.ts';
export { CONNECTION_HEADERS } from './native-request.ts';
export { appendAll, JsonResponse, PlainHeaders } from './node/json-response.ts';
export type { JsonInit, ReplyHeaders } from './platform.ts';
export { zlibDecoding } from './zlib.ts';
