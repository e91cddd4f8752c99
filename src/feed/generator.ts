import { isDid, isRecordKey } from '@atcute/lexicons/syntax';

import { didDocument } from '../../middlewares/did-document.ts';
import { optionalAuth, serviceAuth, ServiceJwtVerifier, type VerifiedJwt } from '../auth/index.ts';
import { misplacedVerifierOptions } from '../auth/internal.ts';
import {
  belongs,
  builtFrom,
  checkOptionNames,
  invalidOption,
  oncePer,
  pickOptions,
  readChoice,
} from '../base/index.ts';
import { type AuthContext, type AuthHook, InvalidRequestError, json, XRPCRouter } from '../index.ts';
import { checkRouterOptionNames, pickRouterOptions, ROUTER_OPTIONS } from '../server/internal.ts';
import { feedCall, pageResponse, pagingFault } from './feed-call.ts';
import { describeFeedGenerator, getFeedSkeleton, sendInteractions, type SkeletonParams } from './schemas.ts';
import type { FeedGeneratorOptions, FeedHandler, ViewerAuth } from './types.ts';

interface ServedFeed {
  name: string;
  uri: string;
  auth: ViewerAuth;
  handler: FeedHandler<ViewerAuth, unknown>;
}

const VIEWER_AUTHS = ['none', 'optional', 'required'] as const;
const OPTION_NAMES = [
  'did',
  'publisher',
  'auth',
  'feeds',
  'onInteractions',
  'links',
  'rateLimit',
  'verifierOptions',
] as const;

/** The feeds of a generator, by the URIs of their records. */
class FeedTable {
  readonly all: readonly ServedFeed[];
  readonly #prefix: string;
  readonly #byUri: Map<string, ServedFeed>;

  constructor(
    publisher: string,
    feeds: Record<string, unknown> | undefined,
    defaultAuth: ViewerAuth,
    generatorOptions: object,
  ) {
    this.#prefix = `at://${publisher}/app.bsky.feed.generator/`;
    this.all = Object.entries(feeds ?? {}).map(([name, feed]) => {
      const uri = this.#prefix + name;
      if (!isRecordKey(name)) throw invalidOption("a feed's name", 'a record key, such as whats-hot', name);
      const entry = (typeof feed === 'function' ? { handler: feed } : (feed ?? {})) as Partial<ServedFeed>;
      const misplaced = belongs(
        'in the options of createFeedGenerator',
        'rateLimit',
        'verifierOptions',
        ...ROUTER_OPTIONS,
      );
      checkOptionNames(`the feed ${name}`, entry, ['auth', 'handler'], misplaced, {
        inEffect: [generatorOptions],
      });
      const { auth = defaultAuth, handler } = entry;
      if (typeof handler !== 'function') {
        throw invalidOption(`the feed ${name}`, 'a function or { auth, handler }', feed);
      }
      return { name, uri, handler, auth: readChoice(`the auth of the feed ${name}`, auth, VIEWER_AUTHS) };
    });
    if (this.all.length === 0) throw new TypeError('feeds must hold at least one feed');
    this.#byUri = new Map(this.all.map((feed) => [feed.uri, feed]));
  }

  /** Throws `UnknownFeed`. The whole URI must match, since anyone can publish a record that points at this service. */
  find(uri: string): ServedFeed {
    const feed = this.#byUri.get(uri);
    if (feed) return feed;
    throw new InvalidRequestError({
      error: 'UnknownFeed',
      message: uri.startsWith(this.#prefix)
        ? 'this service has no feed of that name'
        : `the URIs of this service's feeds begin with ${this.#prefix}`,
    });
  }
}

/** Applies the auth of the feed that a call names. */
function viewerAuth(
  feeds: FeedTable,
  required: AuthHook<VerifiedJwt>,
): AuthHook<VerifiedJwt | undefined, SkeletonParams> | undefined {
  if (feeds.all.every(({ auth }) => auth === 'none')) return undefined;
  const hooks = {
    none: () => undefined,
    optional: optionalAuth(required, { whenDown: 'anonymous' }),
    required,
  };
  const hook = (call: AuthContext<SkeletonParams>) => hooks[feeds.find(call.params.feed).auth](call);
  const optional = feeds.all.some(({ auth }) => auth !== 'required');
  return Object.assign(hook, { security: { ...required.security, optional } });
}

/**
 * A router that serves Bluesky feeds, to which more methods can be added. It takes the router's options too, and
 * answers `/xrpc/_health` by default. Throws at once if an option is wrong.
 *
 * @example
 * export default createFeedGenerator({
 *   did: 'did:web:feed.example.com',
 *   publisher: 'did:web:alice.example.com',
 *   feeds: { picks: () => ({ feed: [{ post }] }) },
 * });
 */
export function createFeedGenerator<TAuth extends ViewerAuth = 'optional', TContext = unknown>(
  options: FeedGeneratorOptions<TAuth, TContext>,
): XRPCRouter<TContext>;
export function createFeedGenerator(options: FeedGeneratorOptions<ViewerAuth>): XRPCRouter {
  checkRouterOptionNames('createFeedGenerator', options, OPTION_NAMES, {
    ...misplacedVerifierOptions(options.verifierOptions),
    handler: 'in an entry of feeds',
  });
  const taken = pickOptions(options, [...OPTION_NAMES, ...ROUTER_OPTIONS]);
  const { did, publisher, auth = 'optional', links, onInteractions, rateLimit } = options;
  if (!isDid(did)) throw invalidOption('did', 'a DID, such as did:web:feed.example.com', did);
  if (!isDid(publisher)) throw invalidOption('publisher', 'the DID of an account', publisher);
  if (onInteractions !== undefined && typeof onInteractions !== 'function') {
    throw invalidOption('onInteractions', 'a function', onInteractions);
  }
  const feeds = new FeedTable(publisher, options.feeds, readChoice('auth', auth, VIEWER_AUTHS), taken);
  // A PDS puts the bare DID in a token's `aud`. A client that asks for a token itself may name the service too.
  const acceptAudiences = [did, `${did}#bsky_fg` as const];
  const required = serviceAuth(new ServiceJwtVerifier({ ...options.verifierOptions, acceptAudiences }));
  const mayReport = new Map(feeds.all.map((feed) => [feed, oncePer(60_000)]));

  const handleHealthCheck = options.handleHealthCheck ?? (() => json({ status: 'ok' }));
  const router = new XRPCRouter({ ...pickRouterOptions(options), handleHealthCheck });
  // Added after the user's middlewares, so that `cors` covers the DID document, and the user's own document wins.
  if (did.startsWith('did:web:')) {
    router.use(didDocument({ did, services: [{ id: '#bsky_fg', type: 'BskyFeedGenerator' }] }));
  }

  router.addQuery(getFeedSkeleton, {
    auth: viewerAuth(feeds, required),
    rateLimit,
    async handler(given) {
      const feed = feeds.find(given.params.feed);
      const call = feedCall(given);
      const page = await feed.handler(call);
      const response = pageResponse(feed.name, page);
      const fault = pagingFault(call, page);
      if (fault && mayReport.get(feed)!()) {
        call.waitUntil(Promise.reject(new RangeError(`the feed ${feed.name} ${fault}`)));
      }
      return response;
    },
  });

  const description = { did, feeds: feeds.all.map(({ uri }) => ({ uri })), links };
  router.addQuery(describeFeedGenerator, { handler: () => json(description) });

  if (onInteractions) {
    router.addProcedure(sendInteractions, {
      auth: required,
      rateLimit,
      async handler({ input, credentials, context, request, signal, waitUntil }) {
        const { interactions } = input;
        const feed = input.feed && feeds.find(input.feed).name;
        const viewer = credentials.issuer;
        await onInteractions({ interactions, feed, viewer, context, request, signal, waitUntil });
        return json({});
      },
    });
  }
  return builtFrom(taken, router);
}
