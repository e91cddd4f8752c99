import { type IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { TLSSocket } from 'node:tls';

import { ByteCollector, chunksOf, collect, type Promisable, streamOf } from '../../../base/index.ts';
import { assertUnread, brokenBody, InternalServerError, reported } from '../../http/index.ts';
import { Call, callsByRequest, Upgrade } from '../../pipeline/index.ts';
import { appendAll, type Connection, CONNECTION_HEADERS, peerOf } from '../../runtime/index.ts';
import type { PendingWork } from './connections.ts';

/** A response that does not have its socket yet, being pipelined or an upgrade's, is not told when that closes. */
function closeWithSocket({ socket }: IncomingMessage, outgoing: ServerResponse): void {
  const close = () => outgoing.emit('close');
  socket.setMaxListeners(0).once('close', close);
  outgoing.once('socket', () => socket.off('close', close));
}

/** A call that reads Node's own objects, and builds a `Request` only if user code asks for one. */
export class NodeCall extends Call {
  readonly hasTrustedLength = true;
  readonly incoming: IncomingMessage;
  /** Whether the client is holding its body back until it is told `100 Continue`. */
  awaitsContinue = false;
  /** What `terminate` waits for. Set only under `serve` and `createServer`. */
  pendingWork: PendingWork | undefined;

  readonly #target: string;
  /** Read at once: `remoteAddress` is undefined once the socket closes. */
  readonly #peer: Connection;
  #outgoing: ServerResponse | undefined;
  #request: Request | undefined;
  #signal: AbortSignal | undefined;
  /** Set when the pipeline reads the body. The body of `request` then repeats it. */
  #body: Promisable<Uint8Array | undefined>;
  #upgrade: Upgrade | undefined;
  #streaming = false;
  #isAbandoned = false;

  constructor(
    incoming: IncomingMessage,
    outgoing: ServerResponse | undefined,
    target: string = incoming.url!,
    upgrade?: Upgrade,
  ) {
    super(incoming.method!, target);
    this.incoming = incoming;
    this.#outgoing = outgoing;
    this.#target = target;
    this.#upgrade = upgrade;
    this.#peer = peerOf(incoming.socket);
    if (outgoing && !outgoing.socket) closeWithSocket(incoming, outgoing);
  }

  /** Node gives an upgrade no response, and most never need one. */
  get outgoing(): ServerResponse {
    if (this.#outgoing === undefined) {
      this.#outgoing = new ServerResponse(this.incoming);
      closeWithSocket(this.incoming, this.#outgoing);
    }
    return this.#outgoing;
  }

  get hasBody(): boolean {
    const { headers } = this.incoming;
    return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
  }

  get env(): unknown {
    return { incoming: this.incoming, outgoing: this.outgoing };
  }

  keepAlive(work: Promise<unknown>): void {
    this.pendingWork?.begin();
    void work.then(() => this.pendingWork?.end());
  }

  get upgrade(): Upgrade {
    return (this.#upgrade ??= new Upgrade());
  }

  get disconnected(): boolean {
    return this.incoming.socket.destroyed && !this.#outgoing?.writableEnded;
  }

  get signal(): AbortSignal {
    if (this.#signal === undefined) {
      const controller = new AbortController();
      const { outgoing } = this;
      this.#signal = controller.signal;
      if (this.disconnected) controller.abort();
      else outgoing.once('close', () => (this.disconnected || !outgoing.writableEnded) && controller.abort());
    }
    return this.#signal;
  }

  header(name: string): string | null {
    // A middleware may have changed the headers of a `Request` that it was given.
    if (this.#request) return this.#request.headers.get(name);
    const value = this.incoming.headers[name];
    return typeof value === 'string' ? value : Array.isArray(value) ? value.join(', ') : null;
  }

  read(maxBytes: number): Promisable<Uint8Array | undefined> {
    if (this.#request) assertUnread(this.#request);
    if (this.#streaming) return collect(chunksOf(this.#request!.clone().body), maxBytes);
    return (this.#body ??= this.hasBody ? this.#readIncoming(maxBytes) : new Uint8Array());
  }

  protected peer(): Connection {
    return this.#peer;
  }

  protected requestHeaders(): Record<string, string> {
    const headers = this.incoming.headers as Record<string, string>;
    const isUnwanted = (name: string) =>
      headers[name] !== undefined &&
      (name !== 'connection' || (headers[name] !== 'keep-alive' && !headers.upgrade));
    if (!CONNECTION_HEADERS.some(isUnwanted)) return headers;
    const portable = { ...headers };
    for (const name of CONNECTION_HEADERS.filter(isUnwanted)) delete portable[name];
    return portable;
  }

  protected ownRequest(): Request {
    if (this.#request === undefined) {
      const { method, incoming } = this;
      const scheme = (incoming.socket as TLSSocket).encrypted ? 'https' : 'http';
      const sendsBody = this.hasBody && method !== 'GET' && method !== 'HEAD';
      const init = {
        method,
        signal: this.signal,
        body: sendsBody ? streamOf(this.#chunks()) : null,
        duplex: 'half',
      };
      const request = new Request(`${scheme}://${this.host ?? 'localhost'}${this.#target}`, init);
      appendAll(request.headers, this.requestHeaders());
      callsByRequest.set((this.#request = request), this);
    }
    return this.#request;
  }

  #startReading(): void {
    if (this.incoming.readableDidRead || this.incoming.readableEnded) {
      const message = 'a body parser has already read the body: mount the XRPC listener before it';
      throw reported(new InternalServerError({ message }));
    }
    this.sendContinue();
  }

  sendContinue(): void {
    if (this.awaitsContinue && !this.outgoing.headersSent) this.outgoing.writeContinue();
    this.awaitsContinue = false;
  }

  /** Tells the client that a response which has begun is incomplete. */
  breakOff(): void {
    this.outgoing.destroy();
  }

  /** The response is over, so what has not been read of the body is about to be thrown away. */
  abandonBody(): void {
    this.#isAbandoned ||= !(this.#streaming && this.incoming.complete);
  }

  #readIncoming(maxBytes: number): Promisable<Uint8Array | undefined> {
    const { incoming } = this;
    this.#startReading();
    const size = incoming.readableLength;
    const whole: Buffer | null =
      incoming.complete && !incoming.aborted && size <= maxBytes ? incoming.read(size) : null;
    if (whole) return whole;
    if (this.disconnected) throw brokenBody(undefined);

    return new Promise((resolve, reject) => {
      let body: ByteCollector | undefined = new ByteCollector();
      incoming.on('data', (chunk: Buffer) => {
        if (body && body.size + chunk.length <= maxBytes) body.add(chunk);
        else resolve((body = undefined));
      });
      // node:http2 ends a body that the client has cancelled as if it were whole.
      incoming.on('end', () => (incoming.aborted ? reject(brokenBody(undefined)) : resolve(body?.bytes())));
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
      if (!this.#isAbandoned) {
        this.#startReading();
        // Destroying the message would take the socket with it, and the response is still to be sent.
        for await (const chunk of this.incoming.iterator({ destroyOnReturn: false })) {
          if (this.#isAbandoned) break;
          yield chunk;
        }
        if (this.incoming.aborted) throw brokenBody(undefined);
      }
    } catch (cause) {
      throw brokenBody(cause);
    }
    if (this.#isAbandoned) {
      throw new DOMException(
        'the response was sent before the body had been read: read the body first',
        'AbortError',
      );
    }
  }
}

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
