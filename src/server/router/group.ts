import type {
  XRPCProcedureMetadata,
  XRPCQueryMetadata,
  XRPCSubscriptionMetadata,
} from '@atcute/lexicons/validations';

import type { Lexicon } from '../../schema/index.ts';
import {
  compileHttpRoute,
  inherit,
  type Route,
  type RouteSettings,
  type RouteTable,
} from '../pipeline/index.ts';
import { misplacedWithSockets, type Subscriptions } from '../subscription/index.ts';
import type {
  GroupOptions,
  HintedAuth,
  InferredSubscriptionConfig,
  ParamsOf,
  ProcedureConfig,
  QueryConfig,
} from './handler-types.ts';
import { checkRouteOptionNames, GROUP_OPTIONS, METHOD_OPTIONS } from './options.ts';

/**
 * The options of `group` and the `add…` methods. As a mapped type, it makes TypeScript compare configs by their members.
 * Compared by its type arguments, a config that names no context would not fit.
 */
type Options<TConfig, TCredentials, TInherited, TParams, TContext> = Omit<TConfig, 'auth'> &
  HintedAuth<TCredentials, TInherited, TParams, TContext>;

/** Methods that share options. A router is the outermost group, and `group` makes the others. */
export class RouteGroup<TContext = unknown, TInherited = undefined> {
  /** Only a type: it keeps a group from being passed for one with another context or other credentials. */
  declare protected readonly types?: readonly [TContext, TInherited];

  readonly #routes: RouteTable<Route>;
  readonly #subscriptions: Subscriptions;
  readonly #settings: RouteSettings;

  constructor(routes: RouteTable<Route>, subscriptions: Subscriptions, settings: RouteSettings) {
    this.#routes = routes;
    this.#subscriptions = subscriptions;
    this.#settings = settings;
  }

  /**
   * A group whose methods inherit these options. A method's or an inner group's rate limits are added to them, and
   * any other option of theirs replaces the inherited one.
   *
   * @example
   * const signedIn = router.group({ auth: serviceAuth(verifier) });
   * signedIn.addQuery(ComExampleWhoAmI, { handler: ({ credentials }) => json({ did: credentials.issuer }) });
   */
  group<TCredentials = TInherited>(
    options: Options<GroupOptions<TCredentials, TContext>, TCredentials, TInherited, unknown, TContext> = {},
  ): RouteGroup<TContext, TCredentials> {
    checkRouteOptionNames('group', options, GROUP_OPTIONS);
    return new RouteGroup(this.#routes, this.#subscriptions, inherit(this.#settings, options, 'a group'));
  }

  /** Serves a query at `GET /xrpc/<nsid>`. */
  addQuery<TQuery extends XRPCQueryMetadata, TCredentials = TInherited>(
    query: Lexicon<TQuery>,
    config: Options<
      QueryConfig<NoInfer<TQuery>, TCredentials, TContext>,
      TCredentials,
      TInherited,
      ParamsOf<NoInfer<TQuery>>,
      TContext
    >,
  ): this {
    checkRouteOptionNames('addQuery', config, METHOD_OPTIONS);
    this.#routes.add(compileHttpRoute('xrpc_query', query, config, this.#settings));
    return this;
  }

  /**
   * Serves a procedure at `POST /xrpc/<nsid>`.
   *
   * @example
   * router.addProcedure(ComExampleCreateNote, {
   *   auth: serviceAuth(verifier),
   *   handler: async ({ input, credentials }) => json(await saveNote(credentials.issuer, input.text)),
   * });
   */
  addProcedure<TProcedure extends XRPCProcedureMetadata, TCredentials = TInherited>(
    procedure: Lexicon<TProcedure>,
    config: Options<
      ProcedureConfig<NoInfer<TProcedure>, TCredentials, TContext>,
      TCredentials,
      TInherited,
      ParamsOf<NoInfer<TProcedure>>,
      TContext
    >,
  ): this {
    checkRouteOptionNames('addProcedure', config, METHOD_OPTIONS);
    this.#routes.add(compileHttpRoute('xrpc_procedure', procedure, config, this.#settings));
    return this;
  }

  /**
   * Serves a subscription as a WebSocket at `/xrpc/<nsid>`. `timeoutSeconds` does not apply to it.
   *
   * @example
   * router.addSubscription(ComExampleSubscribeNotes, {
   *   async *handler({ signal }) {
   *     for await (const note of newNotes(signal)) yield note;
   *   },
   * });
   */
  addSubscription<TSubscription extends XRPCSubscriptionMetadata, TCredentials = TInherited>(
    subscription: Lexicon<TSubscription>,
    config: Options<
      InferredSubscriptionConfig<NoInfer<TSubscription>, TCredentials, TContext>,
      TCredentials,
      TInherited,
      ParamsOf<NoInfer<TSubscription>>,
      TContext
    >,
  ): this {
    checkRouteOptionNames('addSubscription', config, METHOD_OPTIONS, misplacedWithSockets());
    this.#routes.add(this.#subscriptions.compile(subscription, config, this.#settings));
    return this;
  }
}
