import { skeleton } from '../../feed/internal.ts';
import { xrpcUrl } from '../urls.ts';
import type { Client } from './client.ts';
import { TimedOut } from './connection.ts';
import { Problem, quote } from './report.ts';
import { bodyOf, conform, isXrpcError, statusProblem, type WholeResponse } from './responses.ts';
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
    const answer = await this.#client.get(url, { seconds: SKELETON_SECONDS, follow: true }).catch((error) => {
      if (!(error instanceof TimedOut)) throw error;
      throw new Problem(
        `${what} took over ${SKELETON_SECONDS} s, when Bluesky says "feed unavailable".`,
        'Index the query or work the feed out ahead of time, on a host that does not sleep.',
      );
    });
    this.slowestMs = Math.max(this.slowestMs, answer.ms);
    if (answer.url.origin !== this.#origin) this.movedTo = answer.url.origin;

    if (answer.status === 401 && !(await this.#isLoginWall(answer))) {
      throw new NeedsViewer(
        'It answers 401 with no viewer, so its posts cannot be checked.',
        'Open it in the app while signed in. Visitors who are signed out get an error.',
      );
    }
    if (answer.status === 400 && /UnknownFeed|Unsupported ?Algorithm/i.test(answer.text)) {
      const fix = "Make the service's publisher DID and feed name match this URI, letter for letter.";
      throw statusProblem(what, answer, fix);
    }
    const body = bodyOf(what, answer);
    const type = answer.headers.get('content-type') ?? '';
    if (type.split(';')[0]!.trim().toLowerCase() !== 'application/json') {
      throw new Problem(`The skeleton's Content-Type is ${quote(type)}.`, 'Send application/json.');
    }
    const fix =
      'cursor' in body && typeof body.cursor !== 'string'
        ? 'Make the cursor a string, and leave it out on the last page: null will not do.'
        : 'Send { "feed": [{ "post": "at://…" }] }, with no null, and a $type in each reason.';
    return conform<Page>(skeleton, body, 'The skeleton', fix);
  }

  /** A wall asks for a password, or refuses every path in words of its own. */
  async #isLoginWall(answer: WholeResponse): Promise<boolean> {
    if (/^basic\b/i.test(answer.headers.get('www-authenticate') ?? '')) return true;
    return !isXrpcError(answer) && (await callUnknownMethod(this.#client, this.#origin)).status === 401;
  }
}
