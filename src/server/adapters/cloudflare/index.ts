export { createCloudflareWebSocket } from './websocket.ts';
