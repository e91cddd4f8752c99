import { isDid, isRecordKey } from '@atcute/lexicons/syntax';

import { didDocument } from '../../middlewares/did-document.ts';
import { optionalAuth, serviceAuth, ServiceJwtVerifier, type VerifiedJwt } from '../auth/index.ts';
import { oncePer } from '../base/index.ts';
import { type AuthContext, type AuthHook, InvalidRequestError, json, XRPCRouter } from '../index.ts';
import { feedCall, pageResponse, pagingFault } from './feed-call.ts';
import { describeFeedGenerator, getFeedSkeleton, sendInteractions, type SkeletonParams } from './schemas.ts';
import type { FeedGeneratorOptions, FeedHandler, ViewerAuth } from './types.ts';

interface ServedFeed {
  name: string;
  uri: string;
  auth: ViewerAuth;
  handler: FeedHandler<ViewerAuth, unknown>;
}

function badOption(message: string): never {
  throw new TypeError(`createFeedGenerator: ${message}`);
}

function checkAuth(auth: unknown, subject: string): ViewerAuth {
  if (auth === 'none' || auth === 'optional' || auth === 'required') return auth;
  return badOption(`${subject} must be 'none', 'optional' or 'required'`);
}

/** The feeds of a generator, by the URIs of their records. */
class FeedTable {
  readonly all: readonly ServedFeed[];
  readonly #prefix: string;
  readonly #byUri: Map<string, ServedFeed>;

  constructor(publisher: string, feeds: Record<string, unknown> | undefined, defaultAuth: unknown) {
    checkAuth(defaultAuth, 'auth');
    this.#prefix = `at://${publisher}/app.bsky.feed.generator/`;
    this.all = Object.entries(feeds ?? {}).map(([name, feed]) => {
      const uri = this.#prefix + name;
      if (!isRecordKey(name)) badOption(`the feed name "${name}" must be a record key, such as whats-hot`);
      const { auth = defaultAuth, handler } = (
        typeof feed === 'function' ? { handler: feed } : (feed ?? {})
      ) as Partial<ServedFeed>;
      if (typeof handler !== 'function') {
        badOption(`the feed ${name} must be a function or { auth, handler }`);
      }
      return { name, uri, handler, auth: checkAuth(auth, `the auth of the feed ${name}`) };
    });
    if (this.all.length === 0) badOption('feeds must hold at least one feed');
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
 */
export function createFeedGenerator<TAuth extends ViewerAuth = 'optional', TContext = unknown>(
  options: FeedGeneratorOptions<TAuth, TContext>,
): XRPCRouter<TContext>;
export function createFeedGenerator(options: FeedGeneratorOptions<ViewerAuth>): XRPCRouter {
  const { did, publisher, auth = 'optional', links, onInteractions, rateLimit } = options;
  if (!isDid(did)) badOption(`did must be a DID, such as did:web:feed.example.com, not "${did}"`);
  if (!isDid(publisher)) badOption(`publisher must be the DID of an account, not "${publisher}"`);
  if (onInteractions !== undefined && typeof onInteractions !== 'function') {
    badOption('onInteractions must be a function');
  }
  const feeds = new FeedTable(publisher, options.feeds, auth);
  // A PDS makes a token out to the bare DID, and a client that asks for one may name the service.
  const acceptAudiences = [did, `${did}#bsky_fg` as const];
  const required = serviceAuth(new ServiceJwtVerifier({ ...options.verifierOptions, acceptAudiences }));
  const mayReport = new Map(feeds.all.map((feed) => [feed, oncePer(60_000)]));

  const router = new XRPCRouter({
    ...options,
    handleHealthCheck: options.handleHealthCheck ?? (() => json({ status: 'ok' })),
  });
  // After the user's middlewares, so that `cors` covers the document, and a document of their own wins.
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
  return router;
}
