import { AppBskyFeedGetFeedSkeleton } from '@atcute/bluesky';
import type { DidDocumentResolver } from '@atcute/identity-resolver';
import { isResourceUri, type ResourceUri } from '@atcute/lexicons';
import { createXrpcHandler, InvalidRequestError, json, type XrpcHandler } from 'xrpc-router';
import { optionalAuth, serviceAuth, ServiceJwtVerifier } from 'xrpc-router/auth';
import { didDocument } from 'xrpc-router/middlewares/did-document';

export interface FeedOptions {
  /** The did:web of this service. */
  serviceDid: `did:web:${string}`;
  /** The URI of the `app.bsky.feed.generator` record that points at this service. */
  feedUri: string;
  /** Newest first. */
  posts: readonly ResourceUri[];
  /** Finds the keys of viewers. Default: the network. */
  resolver?: DidDocumentResolver;
}

/** Reads one post URI a line. Blank lines, `#` comments and repeats are skipped. */
export function parsePosts(text: string): ResourceUri[] {
  const posts = new Set<ResourceUri>();
  for (const [index, raw] of text.split(/\r\n?|\n/).entries()) {
    const line = raw.trim();
    if (line === '' || line.startsWith('#')) continue;
    if (!isResourceUri(line)) {
      throw new Error(`line ${index + 1} of the posts file is not an at:// URI in UTF-8`);
    }
    posts.add(line);
  }
  return [...posts];
}

export function createFeed({ serviceDid, feedUri, posts, resolver }: FeedOptions): XrpcHandler {
  // Some servers still address a service by its bare DID.
  const verifier = new ServiceJwtVerifier({
    acceptAudiences: [`${serviceDid}#bsky_fg`, serviceDid],
    resolver,
  });

  return createXrpcHandler({
    lxm: AppBskyFeedGetFeedSkeleton,
    routerOptions: {
      middlewares: [
        didDocument({ did: serviceDid, services: [{ id: '#bsky_fg', type: 'BskyFeedGenerator' }] }),
      ],
    },
    auth: optionalAuth(serviceAuth(verifier)),
    handler({ params, credentials }) {
      if (params.feed !== feedUri) {
        throw new InvalidRequestError({
          error: 'UnknownFeed',
          message: `this service has one feed: ${feedUri}`,
        });
      }

      // The cursor is the last post seen, so it stays right when newer posts are added above it.
      const start = params.cursor === undefined ? 0 : posts.indexOf(params.cursor as ResourceUri) + 1;
      if (params.cursor !== undefined && start === 0) {
        throw new InvalidRequestError({ message: 'cursor must be one that this feed returned' });
      }

      // A viewer who is signed in is spared their own posts.
      const own = credentials && `at://${credentials.issuer}/`;
      const rest = posts.slice(start).filter((post) => !own || !post.startsWith(own));
      const page = rest.slice(0, params.limit);
      return json({
        feed: page.map((post) => ({ post })),
        cursor: rest.length > page.length ? page.at(-1) : undefined,
      });
    },
  });
}
