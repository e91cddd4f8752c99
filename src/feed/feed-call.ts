import { safeParse } from '@atcute/lexicons/validations';

// One call of a feed's handler: the argument that it gets, and the checks of the page that it returns.
import type { VerifiedJwt } from '../auth/index.ts';
import { json } from '../index.ts';
import { skeleton, type SkeletonParams } from './schemas.ts';
import type { CommonCall, FeedCall, FeedPage } from './types.ts';

const LANGUAGE_RANGE = /^([a-z]{1,8}(?:-[a-z\d]{1,8})*)(?:\s*;\s*q=([01](?:\.\d*)?))?$/;

/** The tags of an `Accept-Language` header, the most preferred first. `*` and malformed entries are left out. */
function parseLanguages(header: string | null): string[] {
  const ranked = (header ?? '')
    .split(',')
    .flatMap((entry) => {
      const [, tag, weight = '1'] = LANGUAGE_RANGE.exec(entry.trim().toLowerCase()) ?? [];
      return tag !== undefined && Number(weight) > 0 ? { tag, weight: Number(weight) } : [];
    })
    .sort((a, b) => b.weight - a.weight);
  return [...new Set(ranked.map(({ tag }) => tag))];
}

/** The handler's argument. It has getters, since the router makes a `Request` and a signal only when they are read. */
export function feedCall(
  call: CommonCall<unknown> & { params: SkeletonParams; credentials: VerifiedJwt | undefined },
): FeedCall {
  return {
    limit: call.params.limit,
    cursor: call.params.cursor || undefined,
    viewer: call.credentials?.issuer,
    context: call.context,
    get languages() {
      return parseLanguages(call.request.headers.get('accept-language'));
    },
    get request() {
      return call.request;
    },
    get signal() {
      return call.signal;
    },
    get waitUntil() {
      return call.waitUntil;
    },
  };
}

/** Throws if a page is invalid. The AppView would refuse the whole page for one bad field, and not tell the operator. */
export function pageResponse(name: string, page: FeedPage | undefined): Response {
  const cursor = page?.cursor === '' ? undefined : (page?.cursor ?? undefined);
  const body = { feed: page?.feed, cursor, reqId: page?.reqId };
  const result = safeParse(skeleton, body);
  if (!result.ok) throw new TypeError(`the feed ${name} returned an invalid page: ${result.message}`);
  return json(body, page?.headers && { headers: page.headers });
}

/** Why viewers would miss posts, although the page is valid. */
export function pagingFault({ limit, cursor }: FeedCall, page: FeedPage): string | undefined {
  if (page.feed.length > limit) {
    return `returned ${page.feed.length} posts for a limit of ${limit}, and the AppView drops the rest`;
  }
  if (page.feed.length > 0 && cursor !== undefined && page.cursor === cursor) {
    return 'returned the cursor that it was given, and the AppView ends the feed there';
  }
  return undefined;
}
