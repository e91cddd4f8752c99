// Reads a feed's skeleton page by page, and checks its limits and cursors.
import { skeleton } from '../../feed/internal.ts';
import { plural } from '../command.ts';
import { type WholeResponse, xrpcUrl } from '../request.ts';
import type { Client } from './client.ts';
import { bodyOf, isXrpcError, statusProblem, TimedOut, validated } from './diagnose.ts';
import { Problem, quote, type Section } from './report.ts';
import { callUnknownMethod } from './service.ts';

/** How long Bluesky's AppView waits for a skeleton. */
export const SKELETON_SECONDS = 5;

export interface Page {
  feed: { post: string; reason?: { repost?: string } }[];
  cursor?: string;
}

export class NeedsViewer extends Problem {}

/** Reads the pages of one feed, and refuses what Bluesky's AppView refuses. */
export class SkeletonReader {
  slowestMs = 0;
  /** Set if a redirect led to another origin. */
  movedTo: string | undefined;
  readonly #client: Client;
  readonly #origin: string;
  readonly #uri: string;

  constructor(client: Client, origin: string, uri: string) {
    this.#client = client;
    this.#origin = origin;
    this.#uri = uri;
  }

  async read(limit: number, cursor?: string): Promise<Page> {
    const what = `getFeedSkeleton with limit=${limit}${cursor === undefined ? '' : ' and its own cursor'}`;
    const url = xrpcUrl(this.#origin, 'app.bsky.feed.getFeedSkeleton', { feed: this.#uri, limit, cursor });
    const response = await this.#client
      .get(url, { seconds: SKELETON_SECONDS, follow: true })
      .catch((error) => {
        if (!(error instanceof TimedOut)) throw error;
        throw new Problem(
          `${what} took over ${SKELETON_SECONDS} s, when Bluesky says "feed unavailable".`,
          'Index the query or work the feed out ahead of time, on a host that does not sleep.',
        );
      });
    this.slowestMs = Math.max(this.slowestMs, response.ms);
    if (response.url.origin !== this.#origin) this.movedTo = response.url.origin;

    if (response.status === 401 && !(await this.#isLoginWall(response))) {
      throw new NeedsViewer(
        'It answers 401 with no viewer, so its posts cannot be checked.',
        'Open it in the app while signed in. Visitors who are signed out get an error.',
      );
    }
    if (response.status === 400 && /UnknownFeed|Unsupported ?Algorithm/i.test(response.text)) {
      const fix = "Make the service's publisher DID and feed name match this URI, letter for letter.";
      throw statusProblem(what, response, fix);
    }
    const body = bodyOf(what, response);
    const type = response.headers.get('content-type') ?? '';
    if (type.split(';')[0]!.trim().toLowerCase() !== 'application/json') {
      throw new Problem(`The skeleton's Content-Type is ${quote(type)}.`, 'Send application/json.');
    }
    const fix =
      'cursor' in body && typeof body.cursor !== 'string'
        ? 'Make the cursor a string, and leave it out on the last page: null will not do.'
        : 'Send { "feed": [{ "post": "at://…" }] }, with no null, and a $type in each reason.';
    return validated<Page>(skeleton, body, 'The skeleton', fix);
  }

  /** True if the 401 comes from a login in front of the service: Basic auth, or a non-XRPC 401 on every path. */
  async #isLoginWall(response: WholeResponse): Promise<boolean> {
    if (/^basic\b/i.test(response.headers.get('www-authenticate') ?? '')) return true;
    return !isXrpcError(response) && (await callUnknownMethod(this.#client, this.#origin)).status === 401;
  }
}

const MAX_PAGES = 5;
/** In characters. Proxies refuse URLs that are a few times as long. */
const LONG_CURSOR = 2000;

/** A post may appear again as someone's repost. */
const keyOf = ({ post, reason }: Page['feed'][number]) => `${post} ${reason?.repost ?? ''}`;

/** Tries limit=1 and limit=100, and gives the length of the longer page. */
export async function checkLimit(section: Section, reader: SkeletonReader): Promise<number> {
  const [one, hundred] = [(await reader.read(1)).feed.length, (await reader.read(100)).feed.length];
  if (one <= 1 && hundred <= 100) section.pass('feed.limit', 'It honours limit, from 1 to 100.');
  else {
    section.warn(
      'feed.limit',
      `${one > 1 ? `limit=1 gave ${one}` : `limit=100 gave ${hundred}`} posts. Bluesky drops the extra ones.`,
      'Return at most `limit` posts, pinned ones included.',
    );
  }
  return hundred;
}

/** `known` is how many posts the feed has shown on one page. */
export async function checkPaging(section: Section, reader: SkeletonReader, known: number): Promise<void> {
  const id = 'feed.paging';
  // Small enough that a short feed has a second page.
  const limit = Math.min(Math.max(Math.floor(known / 2), 2), 10);
  const [posts, cursors] = [new Set<string>(), new Set<string>()];
  let [pages, repeats, wasEmpty] = [0, 0, false];
  let sent: string | undefined;

  while (pages < MAX_PAGES) {
    const { feed, cursor } = await reader.read(limit, sent);
    pages++;
    if (feed.length === 0) {
      if (wasEmpty || !cursor || cursor === sent) break;
      [wasEmpty, sent] = [true, cursor];
      continue;
    }
    if (wasEmpty) {
      const message = `Page ${pages - 1} is empty, so Bluesky never asks for the posts after it.`;
      return section.warn(id, message, 'Filter posts before you cut the page.');
    }
    const before = posts.size;
    for (const item of feed) posts.add(keyOf(item));
    repeats += feed.length - (posts.size - before);

    if (!cursor) {
      if (pages > 1 || known <= feed.length) break;
      const message = 'There are more posts, but the first page has no cursor.';
      return section.warn(id, message, 'Return a cursor on every page but the last.');
    }
    const fix = 'Start each page after the cursor that was sent, and return a new one.';
    if (cursor === sent) {
      return section.warn(
        id,
        `Page ${pages} returns the cursor that it was sent, so Bluesky ends the feed.`,
        fix,
      );
    }
    if (cursors.has(cursor)) {
      return section.fail(id, `Page ${pages} leads back to an earlier page, in a loop.`, fix);
    }
    if (posts.size === before && pages > 2 && repeats >= feed.length * 2) {
      return section.fail(id, 'New cursors keep giving the same posts, so the feed never ends.', fix);
    }
    if (cursor.length > LONG_CURSOR) {
      const message = `The cursor of page ${pages} has ${cursor.length} characters, and long URLs get refused.`;
      return section.warn(id, message, 'Keep only a position in the cursor.');
    }
    cursors.add((sent = cursor));
  }

  const read = `${plural(posts.size, 'post')} on ${plural(pages, 'page')}`;
  if (repeats === 0) return section.pass(id, `${read}, with no repeat or loop.`);
  const fix = "Order by a unique key, such as time and URI, and start after the cursor's key.";
  section.warn(id, `${read}, and ${plural(repeats, 'repeat')}.`, fix);
}
