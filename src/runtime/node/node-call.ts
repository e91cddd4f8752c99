import type { IncomingMessage, ServerResponse } from 'node:http';

import { Call, callsByRequest } from '../../call.ts';
import { InternalServerError } from '../../errors.ts';
import { assertUnread, brokenBody } from '../../http/body-faults.ts';
import { chunksOf, collect, streamOf } from '../../http/chunks.ts';
import { reported } from '../../refusal.ts';

/** A call that reads Node's own objects, and builds a `Request` only if user code asks for one. */
export class NodeCall extends Call {
  readonly framed = true;
  readonly runtimeInfo: undefined;
  readonly incoming: IncomingMessage;
  readonly outgoing: ServerResponse;
  /** Whether the client is holding its body back until it is told `100 Continue`. */
  awaitsContinue = false;

  readonly #target: string;
  #request: Request | undefined;
  #signal: AbortSignal | undefined;
  /** Set when the pipeline reads the body. The body of `request` then repeats it. */
  #body: Promise<Uint8Array | undefined> | undefined;
  #streaming = false;

  constructor(incoming: IncomingMessage, outgoing: ServerResponse, target: string = incoming.url!) {
    super(incoming.method!, target);
    this.incoming = incoming;
    this.outgoing = outgoing;
    this.#target = target;
  }

  get hasBody(): boolean {
    const { headers } = this.incoming;
    return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
  }

  get disconnected(): boolean {
    return this.incoming.socket.destroyed && !this.outgoing.writableEnded;
  }

  get signal(): AbortSignal {
    if (this.#signal === undefined) {
      const controller = new AbortController();
      const { outgoing } = this;
      this.#signal = controller.signal;
      if (this.disconnected) controller.abort();
      else outgoing.once('close', () => outgoing.writableEnded || controller.abort());
    }
    return this.#signal;
  }

  header(name: string): string | null {
    // A middleware may have changed the headers of a `Request` that it was given.
    if (this.#request) return this.#request.headers.get(name);
    const value = this.incoming.headers[name];
    return typeof value === 'string' ? value : Array.isArray(value) ? value.join(', ') : null;
  }

  read(maxBytes: number): Promise<Uint8Array | undefined> {
    if (this.#request) assertUnread(this.#request);
    if (this.#streaming) return collect(chunksOf(this.#request!.clone().body), maxBytes);
    return (this.#body ??= this.hasBody ? this.#readIncoming(maxBytes) : Promise.resolve(new Uint8Array()));
  }

  protected remoteAddress(): string | undefined {
    return this.incoming.socket.remoteAddress;
  }

  protected ownRequest(): Request {
    if (this.#request === undefined) {
      const { method, incoming } = this;
      const scheme = 'encrypted' in incoming.socket ? 'https' : 'http';
      const sendsBody = this.hasBody && method !== 'GET' && method !== 'HEAD';
      const init = {
        method,
        headers: incoming.headers as Record<string, string>,
        signal: this.signal,
        body: sendsBody ? streamOf(this.#chunks()) : null,
        duplex: 'half',
      };
      this.#request = new Request(`${scheme}://${incoming.headers.host ?? 'localhost'}${this.#target}`, init);
      callsByRequest.set(this.#request, this);
    }
    return this.#request;
  }

  #startReading(): void {
    if (this.incoming.readableDidRead || this.incoming.readableEnded) {
      const message = 'a body parser has already read the body: mount the XRPC listener before it';
      throw reported(new InternalServerError({ message }));
    }
    if (this.awaitsContinue) this.outgoing.writeContinue();
    this.awaitsContinue = false;
  }

  #readIncoming(maxBytes: number): Promise<Uint8Array | undefined> {
    const { incoming } = this;
    return new Promise((resolve, reject) => {
      if (this.disconnected) throw brokenBody(undefined);
      this.#startReading();
      const parts: Buffer[] = [];
      let size = 0;
      incoming.on('data', (chunk: Buffer) => {
        if ((size += chunk.length) <= maxBytes) parts.push(chunk);
        else resolve(undefined);
      });
      incoming.on('end', () => resolve(parts.length === 1 ? parts[0] : Buffer.concat(parts)));
      incoming.on('error', (cause) => reject(brokenBody(cause)));
    });
  }

  async *#chunks(): AsyncGenerator<Uint8Array> {
    if (this.#body) {
      const body = await this.#body;
      if (body) yield body;
      return;
    }
    this.#streaming = true;
    try {
      this.#startReading();
      // Destroying the message would take the socket with it, and the reply is still to be sent.
      yield* this.incoming.iterator({ destroyOnReturn: false });
    } catch (cause) {
      throw (this.bodyError = brokenBody(cause));
    }
  }
}
