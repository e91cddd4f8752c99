export { BufferedSocket, type RawSocket } from './buffered-socket.ts';
export { XRPCSubscriptionError, type XRPCSubscriptionErrorOptions } from './error.ts';
export { sharedMessages } from './frames.ts';
export { badHandshake, namesWebSocket } from './handshake.ts';
export {
  checkSocketOptionNames,
  CLIENT_FRAME_BYTES,
  closeOnLargeMessage,
  misplacedWithSockets,
  type SocketTuning,
  socketTuning,
  type WebSocketOptions,
} from './socket-options.ts';
export { type SubscriptionOptions, Subscriptions } from './subscriptions.ts';
