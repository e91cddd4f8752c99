export { type Servable, toRequestListener } from './listener.ts';
export {
  createServer,
  type ListeningServer,
  serve,
  type ServeOptions,
  type ServerOptions,
  type XRPCServer,
} from './server.ts';
export { createNodeWebSocket, type NodeWebSocket } from './websocket.ts';
