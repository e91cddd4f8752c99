import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';

import { NodeCall } from './node-call.ts';

/** A call on node:http2, whose request looks like that of node:http but keeps some facts elsewhere. */
export class Http2Call extends NodeCall {
  get #message(): Http2ServerRequest {
    return this.incoming as IncomingMessage & Http2ServerRequest;
  }

  override get host(): string | null {
    return this.#message.authority ?? null;
  }

  /** A body needs neither a length nor `Transfer-Encoding`. */
  override get hasBody(): boolean {
    return !this.#message.stream.endAfterHeaders && this.#message.headers['content-length'] !== '0';
  }

  override get disconnected(): boolean {
    return this.#message.aborted;
  }

  /** With no error, the stream would be reset as if all were well. */
  override breakOff(): void {
    this.#message.stream.destroy(new Error('the response is incomplete'));
  }

  protected override requestHeaders(): Record<string, string> {
    const named = Object.entries(super.requestHeaders()).filter(([name]) => !name.startsWith(':'));
    return { host: this.host ?? 'localhost', ...Object.fromEntries(named) };
  }
}
