export { createDenoWebSocket } from './websocket.ts';
