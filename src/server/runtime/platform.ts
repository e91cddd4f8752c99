import type { Chunks, Promisable } from '../../base/index.ts';
import type { Connection } from './connection.ts';

/** The part of `Headers` that can be offered without building one. */
export interface ReplyHeaders {
  get(name: string): string | null;
  set(name: string, value: string): void;
  delete(name: string): void;
  keys(): Iterable<string>;
}

export interface JsonInit extends ResponseInit {
  /** A copy, for the response to keep. */
  headers?: Headers;
}

/** All that differs between runtimes, except sockets. `#platform` in package.json picks the runtime's implementation. */
export interface Platform {
  json(data: unknown, init: JsonInit | undefined): Response;
  /** A copy with headers of its own, if `json` made this response. */
  copyJson(response: Response): Response | undefined;
  /** Where streams are costly: the body of a value of `json()`, and a way to copy the response with another body. */
  openJson?(
    response: Response,
  ): { body: Uint8Array<ArrayBuffer>; withBody(body: Uint8Array<ArrayBuffer>): Response } | undefined;
  /** The cheapest view of a response's headers. */
  headersOf(response: Response): ReplyHeaders;
  /** A `Response` of the runtime's own, for one that `json` may have made. */
  toNative(response: Response): Response;

  /**
   * The server's own object, if it is in this argument of `fetch`. Finding it shows that a server has parsed the
   * request.
   */
  findServer(argument: unknown): unknown;
  /** The client's end of the connection. */
  peer(request: Request, server: unknown): Connection;
  /** `request`, or a copy if `fetch` would not take it. `body` replaces a body that has been read. */
  nativeRequest(request: Request, body?: BodyInit): Request;
  /** Wraps a call that came from the runtime's own server. `answer` runs it, and never fails. */
  serve?(request: Request, server: unknown, answer: () => Promisable<Response>): Promisable<Response>;
  /** The `Host` header, where it can be had for less than the headers cost. */
  hostOf?(request: Request): string | undefined;
  /** For a runtime whose `request.signal` does not by itself mean that the client left. */
  clientSignal?(request: Request, server: unknown): AbortSignal;
  /** Whether the runtime aborts `request.signal` when an upload is dropped. If not, only the body's error tells. */
  readonly abortsOnDroppedUpload?: true;
  /** Resolves when a body that arrived with its headers is cheapest to read. */
  joinBatch?(): Promise<void>;
  /** Tells the runtime how long a stream is, where its APIs ask for that. */
  withLength?(stream: ReadableStream<Uint8Array>, length: number): ReadableStream<Uint8Array>;

  /** The content codings that `decompress` takes. */
  readonly codings: readonly string[];
  decompress(coding: string, chunks: Chunks): Chunks;
  /** The codings that the runtime's `fetch` undoes while leaving `Content-Encoding` in place. */
  readonly fetchDecodes: readonly string[];
}

/** For runtimes where a `Response` is cheap. */
export const nativeResponses: Pick<Platform, 'headersOf' | 'toNative'> = {
  headersOf: (response) => response.headers,
  toNative: (response) => response,
};
