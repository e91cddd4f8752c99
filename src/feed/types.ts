import type { Did, ResourceUri } from '@atcute/lexicons';

import type { ServiceJwtVerifierOptions, VerifiedJwt } from '../auth/index.ts';
import type { Promisable } from '../base/index.ts';
import type { HandlerContext, RateLimits, WaitUntil, XRPCRouterOptions } from '../index.ts';

/** `'none'` ignores tokens, `'optional'` checks a token if one is sent, and `'required'` refuses a call without one. */
export type ViewerAuth = 'none' | 'optional' | 'required';

interface Viewers {
  none: undefined;
  optional: Did | undefined;
  required: Did;
}

export interface CommonCall<TContext> {
  /** What the `context` function returned for this call. */
  context: TContext;
  readonly request: Request;
  /** Aborts when the client leaves, or when `timeoutSeconds` run out. */
  readonly signal: AbortSignal;
  readonly waitUntil: WaitUntil;
}

export interface FeedCall<
  TAuth extends ViewerAuth = ViewerAuth,
  TContext = unknown,
> extends CommonCall<TContext> {
  /** The most posts to return, from 1 to 100. */
  limit: number;
  /** `undefined` for the first page. It comes from the client, so it can be any text. */
  cursor: string | undefined;
  /** The verified DID of the account that is reading. */
  viewer: Viewers[TAuth];
  /** The viewer's languages from `Accept-Language`, in lower case, the most preferred first. */
  readonly languages: string[];
}

export interface FeedItem {
  /** The at:// URI of a post. */
  post: string;
  reason?:
    | { $type: 'app.bsky.feed.defs#skeletonReasonRepost'; repost: string }
    | { $type: 'app.bsky.feed.defs#skeletonReasonPin' }
    | undefined;
  /** Comes back with interactions on this post. Up to 2,000 bytes. */
  feedContext?: string | undefined;
}

export interface FeedPage {
  feed: readonly FeedItem[];
  /** Asks for the next page. Leave it out on the last page. */
  cursor?: string | null | undefined;
  /** Comes back with interactions on this page. Up to 100 bytes. */
  reqId?: string | undefined;
  /** Headers of the response. The AppView passes on `content-language` only. */
  headers?: Record<string, string> | undefined;
}

export type FeedHandler<TAuth extends ViewerAuth, TContext> = (
  call: FeedCall<TAuth, TContext>,
) => Promisable<FeedPage>;

/** A handler, or a handler with an `auth` that overrides the generator's. */
export type Feed<TAuth extends ViewerAuth = 'optional', TContext = unknown> =
  | FeedHandler<TAuth, TContext>
  | { [TOwn in ViewerAuth]: { auth: TOwn; handler: FeedHandler<TOwn, TContext> } }[ViewerAuth];

export interface Interaction {
  /** The post. */
  item?: ResourceUri | undefined;
  /** Such as `app.bsky.feed.defs#requestLess` or `app.bsky.feed.defs#interactionSeen`. */
  event?: string | undefined;
  feedContext?: string | undefined;
  reqId?: string | undefined;
}

export interface InteractionsCall<TContext = unknown> extends CommonCall<TContext> {
  interactions: Interaction[];
  /** The feed's key in `feeds`, if the client named a feed. */
  feed: string | undefined;
  viewer: Did;
}

export interface FeedGeneratorOptions<
  TAuth extends ViewerAuth = 'optional',
  TContext = unknown,
> extends XRPCRouterOptions<TContext> {
  /** The DID of this service. For a did:web, `/.well-known/did.json` is served. */
  did: string;
  /** The DID of the account that holds the `app.bsky.feed.generator` records. */
  publisher: string;
  /** Whether viewers need a token, for feeds with no `auth` of their own. Default: `'optional'`. */
  auth?: TAuth | undefined;
  /** By the key of each feed's record. Write `feeds` below `context`, so that the context's type is inferred. */
  feeds: Record<string, Feed<NoInfer<TAuth>, NoInfer<TContext>>>;
  /** Serves `sendInteractions`, which always needs a token. Default: the method is not served. */
  onInteractions?: ((call: InteractionsCall<NoInfer<TContext>>) => unknown) | undefined;
  /** For `describeFeedGenerator`. */
  links?: { privacyPolicy?: string | undefined; termsOfService?: string | undefined } | undefined;
  /** Counts calls of `getFeedSkeleton` and `sendInteractions`, after auth. Default: no limit. */
  rateLimit?: RateLimits<HandlerContext<unknown, VerifiedJwt | undefined, NoInfer<TContext>>> | undefined;
  /** For the verifier of viewers' tokens, which accepts the audiences `did` and `did#bsky_fg`. */
  verifierOptions?: Omit<ServiceJwtVerifierOptions, 'acceptAudiences'> | undefined;
}
