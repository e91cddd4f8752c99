import { Client } from '@atcute/client';
import type {
  InferInput,
  ObjectSchema,
  XRPCBodyParam,
  XRPCSubscriptionMetadata,
} from '@atcute/lexicons/validations';

import { checkOptionNames, nextTurn } from '../base/index.ts';
import {
  type ContextFunction,
  type HeadersInput,
  type MessageOf,
  XRPCError,
  type XRPCRouter,
} from '../index.ts';
import { withParams } from '../ingest/internal.ts';
import { type Lexicon, type OwnValues, toJsonValue, unwrapSchema } from '../schema/index.ts';
import { FetchCall, Upgrade, XRPC_PREFIX } from '../server/internal.ts';
import { MemorySocket } from './memory-socket.ts';

export interface TestClientOptions<TContext = unknown> {
  /** Takes the place of the router's `context` function: a value, or another such function. */
  context?: TContext | ContextFunction<TContext> | undefined;
  /** The second argument of `router.fetch`. Give it a `waitUntil` to collect background work. */
  env?: unknown;
  /** Sent with every call, unless the call has its own. */
  headers?: HeadersInput | undefined;
  /** The address that the router sees. Default: `127.0.0.1`. */
  remoteAddr?: string | undefined;
}

export interface SubscribeOptions<TSubscription extends XRPCSubscriptionMetadata> {
  params?: TSubscription['params'] extends ObjectSchema ? InferInput<TSubscription['params']> : undefined;
  headers?: HeadersInput | undefined;
}

export interface TestClient extends Client {
  /**
   * Opens a subscription with no socket. Rejects with an `XRPCError` where a server would refuse the upgrade.
   * An error frame is thrown from the iteration as an `XRPCSubscriptionError`. Leaving the loop disconnects.
   */
  subscribe<TSubscription extends XRPCSubscriptionMetadata>(
    subscription: Lexicon<TSubscription>,
    options?: SubscribeOptions<NoInfer<TSubscription>>,
  ): Promise<AsyncIterableIterator<MessageOf<TSubscription>>>;
}

const ORIGIN = 'http://localhost';

/** Stands in for the call that a server would make. The router finds this object through its `request`. */
class TestCall extends FetchCall {
  readonly #upgrade = new Upgrade(true);

  constructor(request: Request, { context, env, remoteAddr = '127.0.0.1' }: TestClientOptions) {
    super(request, { env });
    if (context !== undefined) {
      this.contextOverride =
        typeof context === 'function' ? (context as ContextFunction<unknown>) : () => context;
    }
    this.connection = { remoteAddr };
  }

  override get upgrade(): Upgrade {
    return this.#upgrade;
  }
}

/**
 * A typed @atcute/client that calls a router in process, through its middlewares.
 *
 * @example
 * const client = createTestClient(router);
 * const { ok, data } = await client.call(ComExampleGreet, { params: { name: 'Ada' } });
 */
export function createTestClient<TContext = unknown>(
  router: Pick<XRPCRouter<TContext>, 'fetch'>,
  options: TestClientOptions<NoInfer<TContext>> = {},
): TestClient {
  checkOptionNames('createTestClient', options, ['context', 'env', 'headers', 'remoteAddr'], {
    authorization: 'in headers',
    waitUntil: 'in env',
  });
  const callFor = (path: string | URL, init: RequestInit): TestCall => {
    const headers = new Headers(options.headers);
    for (const [name, value] of new Headers(init.headers)) headers.set(name, value);
    const request = new Request(new URL(path, ORIGIN), {
      duplex: 'half',
      ...init,
      headers,
    } as RequestInit);
    return new TestCall(request, options);
  };

  const subscribe = async (
    lexicon: Lexicon<XRPCSubscriptionMetadata & OwnValues>,
    init: { params?: object; headers?: HeadersInput } = {},
  ) => {
    const headers = new Headers(init.headers);
    headers.set('upgrade', 'websocket');
    headers.set('sec-websocket-protocol', 'xrpc.v1.json');

    const { nsid, reviveMessage } = unwrapSchema(lexicon);
    const call = callFor(withParams(new URL(XRPC_PREFIX + nsid, ORIGIN), init.params ?? {}), { headers });

    const response = await router.fetch(call.request);
    const upgrade = call.upgrade.agreed(response);
    if (upgrade === undefined) {
      const { error = 'NotUpgraded', message } = await response.json().catch(() => ({}));
      throw new XRPCError({ status: response.status, error, message, headers: response.headers });
    }

    const socket = new MemorySocket();
    void upgrade.serve(socket);
    // Let the handler start, so that it is already listening when the test goes on.
    await nextTurn();
    return socket.messages(reviveMessage);
  };

  const client = new Client({ handler: (path, init) => router.fetch(callFor(path, init).request) });
  const callAsGiven = client.call.bind(client) as (lexicon: unknown, init?: object) => unknown;
  // The client's `JSON.stringify` would garble bytes and CID objects.
  const callWithJson = (lexicon: Lexicon<{ input?: XRPCBodyParam }>, init?: { input?: unknown }) => {
    const isJson = unwrapSchema(lexicon).input?.type === 'lex';
    return callAsGiven(lexicon, isJson ? { ...init, input: toJsonValue(init?.input) } : init);
  };
  return Object.assign(client, { call: callWithJson, subscribe }) as TestClient;
}
