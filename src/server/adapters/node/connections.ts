import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

import { describeClientError, refuseOnSocket } from './client-error.ts';

interface OpenConnection {
  /** The response that it last began. */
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

  /** A declined upgrade brings its connection here a second time. */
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
    // The last request that arrived whole. Its client must not take the refusal for its answer.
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
