import type { Nsid } from '@atcute/lexicons';

import { type HiddenField, hiddenField, type Promisable } from '../../base/index.ts';
import { type Connection, withPlainAddress } from '../runtime/index.ts';
import type { ContextFunction, WaitUntil } from './hooks.ts';
import type { Upgrade } from './upgrade.ts';

/** Told of a bug. `nsid` is the registered method that was called, if there is one. */
export type ErrorObserver = (event: { error: unknown; request: Request; nsid?: string | undefined }) => void;

/** Answers a call: a middleware with all that it wraps, or the route. The outermost step never rejects. */
export type Step = (call: Call) => Promisable<Response>;

/** Leads from a `Request` that user code was given back to its call. */
export const callsByRequest: HiddenField<Request, Call> = hiddenField();

/**
 * What the pipeline knows of a request. A transport fills it from a `Request` or from its own objects, and
 * builds what is costly (`request`, `signal`, `connection`) only when someone asks.
 */
export abstract class Call {
  readonly method: string;
  readonly path: string;
  /** The query string, with its `?`. */
  readonly search: string;

  /** Set if a middleware or a router passed on a new `Request`: the earlier call, which knows the client. */
  readonly outer: Call | undefined;

  // Set by the router that takes the call.
  /** The registered method that the path names. */
  nsid: Nsid | undefined;
  /** Whether that method has an auth hook, or any method that the call was passed on to. */
  hasAuth = false;
  onError: ErrorObserver | undefined;

  /** The response on its way out through the middlewares. */
  response: Response | undefined;
  /** Set by the test client, to replace the router's `context` function. */
  contextOverride: ContextFunction<unknown> | undefined;

  #connection: Connection | undefined;
  #substitute: Request | undefined;
  #subscriptionListeners: ((closed: AbortSignal) => void)[] | undefined;

  constructor(method: string, url: string, pathStart = 0, outer?: Call) {
    const hash = url.indexOf('#', pathStart);
    if (hash !== -1) url = url.slice(0, hash);
    const mark = url.indexOf('?', pathStart);

    this.method = method;
    this.path = url.slice(pathStart, mark === -1 ? url.length : mark);
    this.search = mark === -1 ? '' : url.slice(mark);
    this.outer = outer;
    this.contextOverride = outer?.contextOverride;
  }

  get waitUntil(): WaitUntil {
    return (work) => {
      if (typeof work === 'function') throw new TypeError('waitUntil takes a promise: call the function');
      this.keepAlive(Promise.resolve(work).catch((error: unknown) => this.report(error)));
    };
  }

  /** The `Host` header. */
  get host(): string | null {
    return this.header('host');
  }

  get connection(): Connection {
    return (this.#connection ??= withPlainAddress(this.peer()));
  }

  set connection(connection: Connection) {
    this.#connection = connection;
  }

  /** The request for user code. The pipeline replaces it when it puts a guard on the body. */
  get request(): Request {
    return this.#substitute ?? this.ownRequest();
  }

  set request(request: Request) {
    this.#substitute = request;
    callsByRequest.set(request, this);
  }

  onSubscription(listener: (closed: AbortSignal) => void): void {
    (this.#subscriptionListeners ??= []).push(listener);
  }

  emitSubscription(closed: AbortSignal): void {
    this.outer?.emitSubscription(closed);
    for (const listener of this.#subscriptionListeners ?? []) listener(closed);
  }

  /** Tells the router's `onError` of a bug. */
  report(error: unknown): void {
    this.reportTo(this.onError, error);
  }

  /** Tells an observer of a bug. If the observer throws, that is only logged. */
  reportTo(observer: ErrorObserver | undefined, error: unknown): void {
    if (observer === undefined) {
      console.error('xrpc-router: unexpected error in %s', this.nsid ?? 'a request', error);
      return;
    }
    const tell = async () => observer({ error, request: this.request, nsid: this.nsid });
    tell().catch((failure: unknown) => {
      console.error('xrpc-router: an error observer failed', failure, 'while being told of', error);
    });
  }

  abstract readonly signal: AbortSignal;
  /** Whether the client left before its response was complete. */
  abstract readonly disconnected: boolean;
  /** Whether a server parsed this request, so that its body cannot be longer than its `Content-Length`. */
  abstract readonly hasTrustedLength: boolean;
  /** Where a subscription asks the transport for a socket. */
  abstract readonly upgrade: Upgrade;
  /** What the host passed beside the request. */
  abstract readonly env: unknown;

  /** Asks the host to stay alive until `work` is done, where it can. `work` must not reject. */
  abstract keepAlive(work: Promise<unknown>): void;
  /** `name` is in lower case. */
  abstract header(name: string): string | null;
  /** The body as sent, or `undefined` as soon as it is longer than `maxBytes`. `request` keeps its body. */
  abstract read(maxBytes: number, declaredLength: string | null): Promisable<Uint8Array | undefined>;

  protected abstract ownRequest(): Request;
  protected abstract peer(): Connection;
}
