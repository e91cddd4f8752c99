import { badRequest } from '../http/index.ts';
import type { Call } from '../pipeline/index.ts';

const KEY = /^[\w+/]{22}==$/;

function listOf(header: string | null): string[] {
  return header?.split(',').map((item) => item.trim()) ?? [];
}

export function namesWebSocket(upgradeHeader: string | null | undefined): boolean {
  return upgradeHeader?.toLowerCase() === 'websocket';
}

export function offeredProtocols(call: Call): string[] {
  return listOf(call.header('sec-websocket-protocol'));
}

/** The response that refuses a request which is no valid handshake. */
export function refuseHandshake(call: Call): Response | undefined {
  const connection = listOf(call.header('connection')?.toLowerCase() ?? 'upgrade');
  if (!namesWebSocket(call.header('upgrade')) || !connection.includes('upgrade')) {
    return badRequest(`${call.nsid} is a subscription: connect with a WebSocket`, 426, {
      upgrade: 'websocket',
    }).toResponse();
  }

  // An upgrade within a process, or from one Worker to another, has no client and none of these headers.
  const isComplete =
    call.header('sec-websocket-version') === '13' && KEY.test(call.header('sec-websocket-key') ?? '');
  return call.hasTrustedLength && call.connection.remoteAddr && !isComplete ? badHandshake() : undefined;
}

/** The 400 for a handshake that lacks a header. Adapters send it too, when their runtime refuses a handshake. */
export function badHandshake(): Response {
  const message = 'a WebSocket needs a Sec-WebSocket-Key and Sec-WebSocket-Version 13';
  const headers = { 'sec-websocket-version': '13' };
  return Response.json({ error: 'InvalidRequest', message }, { status: 400, headers });
}
