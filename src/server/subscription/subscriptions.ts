import type { XRPCSubscriptionMetadata } from '@atcute/lexicons/validations';

import { readNumbers } from '../../base/index.ts';
import type { Lexicon } from '../../schema/index.ts';
import { NotEnoughResourcesError, refusal } from '../http/index.ts';
import {
  type Call,
  compileMethod,
  enforceRateLimits,
  type ErrorObserver,
  handlerContext,
  isBug,
  noWebSockets,
  type RateLimit,
  type RouteOptions,
  type RouterLimits,
  type RouteSettings,
  runHooks,
  type SubscriptionRoute,
  type WebSocketAdapter,
  type WebSocketConnection,
} from '../pipeline/index.ts';
import { endWithError, XRPCSubscriptionError } from './error.ts';
import { compileEncoders, type FrameEncoder, loadCbor } from './frames.ts';
import { offeredProtocols, refuseHandshake } from './handshake.ts';
import { pump } from './pump.ts';

export interface SubscriptionOptions {
  /** From `createNodeWebSocket` and its kin. Default: the runtime's adapter with its default options. */
  websocket?: WebSocketAdapter | undefined;
  /** Like `onError`, for bugs in a subscription whose socket is open. Default: log to the console. */
  onSocketError?: ErrorObserver | undefined;
}

interface StreamRoute extends SubscriptionRoute {
  /** By subprotocol. */
  readonly encoders: ReadonlyMap<string, FrameEncoder>;
  readonly defaultEncoder: FrameEncoder;
}

function dependsOnCall({ key, cost, bypass }: RateLimit<unknown>): boolean {
  return key !== undefined || bypass !== undefined || typeof cost === 'function';
}

/** The subscriptions of one router: what happens before the upgrade, and then on the socket. */
export class Subscriptions {
  readonly #adapter: WebSocketAdapter | undefined;
  readonly #onSocketError: ErrorObserver | undefined;
  readonly #maxOpen: number;
  #open = 0;
  // Workers warns of a listener that returns a value.
  readonly #onClose = (): void => void this.#open--;

  constructor(
    adapter: WebSocketAdapter | undefined,
    options: SubscriptionOptions & { limits?: RouterLimits | undefined },
  ) {
    this.#adapter = adapter;
    this.#onSocketError = options.onSocketError;
    this.#maxOpen = readNumbers({ subscriptions: 10_000 }, options.limits).subscriptions;
  }

  compile(
    lexicon: Lexicon<XRPCSubscriptionMetadata>,
    options: RouteOptions,
    inherited: RouteSettings,
  ): SubscriptionRoute {
    const method = compileMethod('xrpc_subscription', lexicon, options, inherited);
    const { nsid, subprotocol } = method.schema;
    const encoders = compileEncoders(method.schema, method.validateOutput);
    const defaultEncoder = encoders.get(subprotocol ?? 'xrpc.v0.cbor');
    if (defaultEncoder === undefined) {
      const known = [...encoders.keys()].join(', ');
      throw new TypeError(`${nsid} names the subprotocol ${subprotocol}, which is not one of ${known}`);
    }
    const route: StreamRoute = {
      ...method,
      encoders,
      defaultEncoder,
      upgrade: (call) => this.#upgrade(call, route),
    };
    return route;
  }

  async #upgrade(call: Call, route: StreamRoute): Promise<Response> {
    const refused = refuseHandshake(call);
    if (refused) return refused;
    await loadCbor();
    const adapter = this.#adapter;
    if (adapter === undefined && !call.upgrade.holdsSocket) throw noWebSockets();
    this.#checkCapacity();
    // Only now can a limit still be an HTTP 429. A limit that depends on the call has to wait for params and auth.
    const early = route.rateLimits.filter((limit) => !dependsOnCall(limit));
    if (early.length > 0) await enforceRateLimits(early, call, undefined);

    const { encoders, defaultEncoder } = route;
    const protocol = offeredProtocols(call).find((offer) => encoders.has(offer));
    const encoder = protocol === undefined ? defaultEncoder : encoders.get(protocol)!;

    // Bun and Deno forget a request's details at the upgrade, unless they have been read by then.
    if (!call.upgrade.holdsSocket) void [...call.request.headers];
    void call.connection;

    return call.upgrade.ask({
      adapter,
      protocol,
      serve: (socket) => this.#serve(call, route, socket, encoder),
    });
  }

  #checkCapacity(): void {
    if (this.#open < this.#maxOpen) return;
    const message = `this server has its limit of ${this.#maxOpen} subscriptions open: try again later`;
    throw refusal(new NotEnoughResourcesError({ message }));
  }

  /** Serves an open socket, and never rejects. Not `async`, since each idle subscriber would keep its stack frame. */
  #serve(call: Call, route: StreamRoute, socket: WebSocketConnection, encoder: FrameEncoder): Promise<void> {
    return pump(this.#start(call, route, socket.signal), socket, encoder).catch((error: unknown) => {
      if (socket.signal.aborted) return;
      const tell = (bug: unknown) => call.reportTo(this.#onSocketError, bug);
      if (isBug(error) && !(error instanceof XRPCSubscriptionError)) tell(error);
      return endWithError(socket, encoder, error).catch(tell);
    });
  }

  /** The rest of the pipeline: params, context, auth, rate limit, handler. Gives nothing if the socket closes first. */
  async #start(
    call: Call,
    route: StreamRoute,
    signal: AbortSignal,
  ): Promise<AsyncIterable<unknown> | undefined> {
    if (signal.aborted) return undefined;
    // Checked again, since several handshakes may have passed the first check together.
    this.#checkCapacity();
    this.#open++;
    signal.addEventListener('abort', this.#onClose, { once: true });
    call.emitSubscription(signal);

    const state = { params: route.readParams(call.search), signal };
    await runHooks(call, { ...route, rateLimits: route.rateLimits.filter(dependsOnCall) }, state);
    if (signal.aborted) return undefined;

    const messages = await route.handler(handlerContext(call, state));
    if (!isAsyncIterable(messages)) {
      throw new TypeError(
        `the handler of ${call.nsid} must be an async generator or return an async iterable`,
      );
    }
    return messages;
  }
}

function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return Symbol.asyncIterator in Object(value);
}
