export type { BunAdapter, BunWebSocketHandlers } from './bun/websocket.ts';
