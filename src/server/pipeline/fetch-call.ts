import { platform } from '#platform';

import { after, chunksOf, collect, type Promisable } from '../../base/index.ts';
import { assertUnread, brokenBody, whileDraining, withoutBody } from '../http/index.ts';
import type { Connection } from '../runtime/index.ts';
import { Call, callsByRequest } from './call.ts';
import { Upgrade, upgradeWith } from './upgrade.ts';

/** The second and third arguments of `router.fetch`. */
export interface HostArguments {
  readonly env?: unknown;
  readonly ctx?: unknown;
}

interface Lifetime {
  waitUntil(work: Promise<unknown>): void;
}

/** A Worker's execution context, the user's `{ waitUntil }`, or the context in SvelteKit's request event. */
function lifetimeOf({ env, ctx }: HostArguments): Lifetime | undefined {
  const candidates = [ctx, env, (env as { platform?: { ctx?: unknown } } | undefined)?.platform?.ctx];
  return candidates.find((candidate): candidate is Lifetime => Object(candidate).waitUntil);
}

interface AddressSource {
  /** Given by the user. */
  remoteAddr?: unknown;
  /** SvelteKit's request event. */
  getClientAddress?(): string | undefined;
}

/** The client's address, if the user or the host passed it beside the request. */
function givenConnection(env: unknown): Connection | undefined {
  const source = env as AddressSource | null | undefined;
  if (typeof source?.remoteAddr === 'string') return { remoteAddr: source.remoteAddr };
  try {
    const remoteAddr = source?.getClientAddress?.();
    return remoteAddr ? { remoteAddr } : undefined;
  } catch {
    // SvelteKit throws when its adapter does not know the address.
    return undefined;
  }
}

function failBody(cause: unknown): never {
  throw brokenBody(cause);
}

/** A call that arrived as a `Request`: from a runtime, or from a middleware that passed on a new one. */
export class FetchCall extends Call {
  /** The request as it was passed in, which may be a host's imitation of a `Request`. */
  readonly #request: Request;
  /** The runtime's or the host's server, if that passed the request in. */
  readonly server: unknown;
  readonly hasTrustedLength: boolean;

  readonly #host: HostArguments;
  /** The request that user code has been given, once it has asked for one. */
  #exposedRequest: Request | undefined;
  #body: Uint8Array | undefined;
  #signal: AbortSignal | undefined;
  #upgrade: Upgrade | undefined;
  #wasReadWhole = false;

  constructor(request: Request, host: HostArguments, outer?: Call) {
    const { url } = request;
    // Bun gives a bare path when the `Host` header is missing or could reach into the path.
    const hostStart = url.startsWith('/') ? 0 : url.indexOf('//') + 2;
    const pathStart = url.indexOf('/', hostStart);
    const server = platform.findServer(host.ctx) ?? platform.findServer(host.env);
    // Set when a router is called with a request that another router, or `serve`, gave out.
    const owner = server ? undefined : callsByRequest.get(request);
    super(request.method, url, pathStart === -1 ? url.length : pathStart, outer ?? owner);

    this.#request = request;
    this.#host = host;
    this.server = server;
    this.#exposedRequest = this.outer && request;
    // An inner router opens its own socket, unless only the transport can.
    if (outer || owner?.upgrade.holdsSocket) this.#upgrade = this.outer!.upgrade;
    this.hasTrustedLength = owner?.hasTrustedLength ?? Boolean(server);
    if (outer) callsByRequest.set(request, this);
  }

  header(name: string): string | null {
    return (this.#exposedRequest ?? this.#request).headers.get(name);
  }

  override get host(): string | null {
    return platform.hostOf?.(this.#request) ?? super.host;
  }

  get signal(): AbortSignal {
    return (this.#signal ??= this.#createSignal());
  }

  get upgrade(): Upgrade {
    return (this.#upgrade ??= new Upgrade());
  }

  get env(): unknown {
    return this.#host.env ?? this.outer?.env;
  }

  keepAlive(work: Promise<unknown>): void {
    // For `onError`. Bun and Deno forget a request's details after its response, unless they have been read.
    void [...this.request.headers];
    const lifetime = lifetimeOf(this.#host);
    if (lifetime) lifetime.waitUntil(work);
    else this.outer?.keepAlive(work);
  }

  get disconnected(): boolean {
    return this.outer?.disconnected || this.#request.signal.aborted;
  }

  read(maxBytes: number, declaredLength: string | null): Promise<Uint8Array | undefined> {
    const request = this.#exposedRequest ?? this.#request;
    assertUnread(request);
    // Code that holds the request may use it as a key, so it must stay the same object and stay readable.
    const source = this.#exposedRequest ? request.clone() : request;
    const isSized = this.hasTrustedLength && declaredLength !== null && Number(declaredLength) <= maxBytes;
    const reading =
      isSized && source.bytes
        ? (after(platform.joinBatch?.(), () => source.bytes()) as Promise<Uint8Array>)
        : collect(chunksOf(source.body, source === request), maxBytes);
    return reading.then((body) => {
      this.#wasReadWhole = body !== undefined;
      this.#body = body ?? new Uint8Array();
      return body && body.length <= maxBytes ? body : undefined;
    }, failBody);
  }

  /** Turns the outermost response into what the runtime is given. */
  finish(outcome: Response, fail: (error: unknown, call: Call) => Promise<Response>): Promisable<Response> {
    const runtimeInfo = this.server ?? this.#host.ctx ?? this.#host.env;
    const socket = this.#upgrade?.holdsSocket ? undefined : this.#upgrade?.agreed(outcome);
    if (socket) return upgradeWith(socket, this.#request, runtimeInfo).catch((error) => fail(error, this));
    if (this.method === 'HEAD') return withoutBody(outcome);

    const response = platform.toNative(outcome);
    if (response.status >= 400 && (runtimeInfo || this.hasTrustedLength) && !this.#wasReadWhole) {
      const upload = this.#request.body;
      if (upload && !upload.locked) return whileDraining(response, chunksOf(upload));
    }
    return response;
  }

  protected ownRequest(): Request {
    if (this.#exposedRequest === undefined) {
      const body = this.#request.bodyUsed ? this.#body : undefined;
      this.#exposedRequest = platform.nativeRequest(this.#request, body as BodyInit | undefined);
      callsByRequest.set(this.#exposedRequest, this);
    }
    return this.#exposedRequest;
  }

  protected peer(): Connection {
    return (
      givenConnection(this.#host.env) ?? this.outer?.connection ?? platform.peer(this.#request, this.server)
    );
  }

  #createSignal(): AbortSignal {
    const own = this.#request.signal;
    const outer = this.outer?.signal;
    // A copied request follows the runtime's signal. Where `clientSignal` has to correct that, the copy's is wrong too.
    if (outer) return outer === own || platform.clientSignal ? outer : AbortSignal.any([outer, own]);
    return (this.server ? platform.clientSignal?.(this.#request, this.server) : undefined) ?? own;
  }
}
