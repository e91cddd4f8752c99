import type { Server, Socket } from 'node:net';

import type { Connection } from '../connection.ts';

export function peerOf(socket: Socket & { server?: Server }): Connection {
  const { remoteAddress } = socket;
  return remoteAddress === undefined && typeof socket.server?.address() === 'string'
    ? { isUnixSocket: true }
    : { remoteAddr: remoteAddress };
}
