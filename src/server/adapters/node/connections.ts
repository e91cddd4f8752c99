// What a server keeps track of, so that it can refuse a broken request and shut down without losing a response.

import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';

import { type Deadline, msUntil } from '../../../base/index.ts';

interface OpenConnection {
  /** The response to the connection's latest request. */
  latest?: ServerResponse;
  /** While `latest` is pipelined and waits its turn, the response before it. */
  ahead?: ServerResponse | undefined;
}

/** A server's open connections, and how to end each without losing a response. */
export class Connections {
  readonly #open = new Map<Duplex, OpenConnection>();
  /** One listener for all sockets, since a closure for each would outweigh its entry. */
  readonly #forget: (this: Duplex) => void;
  #isClosing = false;

  constructor() {
    const open = this.#open;
    this.#forget = function () {
      open.delete(this);
    };
  }

  /** Tracks a connection. After a declined upgrade, the server adds the same connection again. */
  add(socket: Duplex): void {
    if (!this.#open.has(socket)) socket.on('close', this.#forget);
    this.#open.set(socket, {});
  }

  begin({ socket }: IncomingMessage, response: ServerResponse): void {
    const connection = this.#open.get(socket) ?? {};
    connection.ahead = response.socket ? undefined : connection.latest;
    connection.latest = response;
    if (this.#isClosing) response.setHeader('connection', 'close');
  }

  /** Handles a server's `clientError` event. */
  refuse(error: Error, socket: Duplex): void {
    const { latest, ahead } = this.#open.get(socket) ?? {};
    // The last request that arrived whole. Its client must not mistake the refusal for that request's response.
    const good = latest?.req.complete ? latest : ahead;
    const isOwed = good !== undefined && !good.writableFinished;
    const response = isOwed ? good : latest;
    const isMidResponse = response?.headersSent && !response.writableFinished;

    if (!socket.writable || isMidResponse || (isOwed && socket.readableEnded)) socket.destroy();
    else if (isOwed) good.setHeader('connection', 'close');
    else refuseOnSocket(socket, ...describeClientError(error));
  }

  /** Has each connection close after its response. */
  close(): void {
    this.#isClosing = true;
    for (const [socket, { latest }] of this.#open) {
      // Node does not count a connection that has sent nothing yet as idle.
      if ((socket as Socket).bytesRead === 0) socket.destroy();
      else if (latest?.headersSent === false) latest.setHeader('connection', 'close');
    }
  }

  destroy(): void {
    for (const socket of this.#open.keys()) socket.destroy();
  }
}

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

function describeClientError(error: Error & { code?: string; reason?: string }): [number, string] {
  return (
    KNOWN_FAULTS[error.code ?? ''] ?? [400, `the request is not valid HTTP: ${error.reason ?? error.message}`]
  );
}

const POLL_MS = 20;

/** Counts what a server must wait for though it holds no connection: calls whose client has left, and `waitUntil`. */
export class PendingWork {
  #count = 0;

  begin(): void {
    this.#count++;
  }

  end(): void {
    this.#count--;
  }

  /** Resolves when nothing is pending, or at `deadline`. */
  async settled(deadline: Deadline): Promise<void> {
    while (this.#count > 0 && msUntil(deadline) > 0) await sleep(POLL_MS);
  }
}
