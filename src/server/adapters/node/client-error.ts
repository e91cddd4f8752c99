import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';

const KNOWN_FAULTS: Record<string, [status: number, message: string]> = {
  HPE_HEADER_OVERFLOW: [431, 'the request line and headers are too large'],
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'the request took too long to arrive'],
};

/** Refuses a request for which Node has no `ServerResponse`, in the same JSON as every other failure. */
export function refuseOnSocket(socket: Duplex, status: number, message: string): void {
  const body = JSON.stringify({ error: 'InvalidRequest', message });
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    'connection: close',
    'content-type: application/json',
    `content-length: ${Buffer.byteLength(body)}`,
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}

export function describeClientError(error: Error & { code?: string; reason?: string }): [number, string] {
  return (
    KNOWN_FAULTS[error.code ?? ''] ?? [400, `the request is not valid HTTP: ${error.reason ?? error.message}`]
  );
}
