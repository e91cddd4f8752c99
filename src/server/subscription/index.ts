export { badHandshake } from './bad-handshake.ts';
export { BufferedSocket, type Wire } from './buffered-socket.ts';
export { XRPCSubscriptionError, type XRPCSubscriptionErrorOptions } from './error.ts';
export { sharedMessages } from './frames.ts';
export { namesWebSocket } from './handshake.ts';
export {
  CLIENT_FRAME_BYTES,
  type SocketTuning,
  socketTuning,
  type WebSocketOptions,
} from './socket-options.ts';
export { type SubscriptionOptions, Subscriptions } from './subscriptions.ts';
