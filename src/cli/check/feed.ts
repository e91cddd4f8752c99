import { isTid } from '@atcute/lexicons/syntax';

import { describeFeedGenerator } from '../../feed/internal.ts';
import { plural } from '../command.ts';
import { xrpcUrl } from '../request.ts';
import type { Client } from './client.ts';
import { bodyOf, validated } from './diagnose.ts';
import { asProblem, Problem, quote, type Section } from './report.ts';
import {
  checkLimit,
  checkPaging,
  NeedsViewer,
  type Page,
  SKELETON_SECONDS,
  type SkeletonReader,
} from './skeleton.ts';

export interface Description {
  did: string;
  feeds: { uri: string }[];
}

const POST_URI = /^at:\/\/did:[^/]+\/app\.bsky\.feed\.post\/[^/#]+$/;
const DAY_MS = 86_400_000;
const STALE_DAYS = 3;

export async function describeFeeds(client: Client, origin: string): Promise<Description> {
  const { nsid, output } = describeFeedGenerator;
  const what = 'describeFeedGenerator';
  const body = bodyOf(what, await client.get(xrpcUrl(origin, nsid), { follow: true }));
  return validated(output.schema, body, what, 'Send { "did": …, "feeds": [{ "uri": "at://…" }] }.');
}

/** When a post was made, read from its record key, in milliseconds. */
function timeOf(uri: string): number {
  const rkey = uri.slice(uri.lastIndexOf('/') + 1);
  if (!isTid(rkey)) return Number.NaN;
  const micros = rkey
    .slice(0, 11)
    .split('')
    .reduce((sum, digit) => sum * 32 + '234567abcdefghijklmnopqrstuvwxyz'.indexOf(digit), 0);
  return micros / 1000;
}

function checkPosts(section: Section, { feed }: Page): void {
  const id = 'feed.posts';
  if (feed.length === 0) {
    const fix = 'Unless it has posts only for a viewer, see that the indexer runs and that posts match.';
    return section.warn(id, 'The first page is empty.', fix);
  }
  const unusable = feed.filter(({ post }) => !POST_URI.test(post));
  if (unusable.length > 0) {
    return section[unusable.length === feed.length ? 'fail' : 'warn'](
      id,
      `Bluesky drops ${unusable.length} of ${plural(feed.length, 'item')}, such as ${quote(unusable[0]!.post)}.`,
      "Name each post as at://<DID>/app.bsky.feed.post/<key>, with the author's DID and not the handle.",
    );
  }
  const newest = feed.reduce((time, { post }) => Math.max(time, timeOf(post)), 0);
  const days = Math.floor((Date.now() - newest) / DAY_MS);
  if (days >= STALE_DAYS) {
    const fix = 'If there should be newer ones, see that the indexer is connected and keeps up.';
    return section.warn(id, `The newest post on the first page is ${days} days old.`, fix);
  }
  section.pass(id, `The first page has ${plural(feed.length, 'post')}.`);
}

export async function checkSkeleton(section: Section, reader: SkeletonReader): Promise<void> {
  const first = await reader.read(30).catch(asProblem);
  if (first instanceof NeedsViewer) {
    return section.skip('feed.skeleton', first.message, first.fix, 'needs-viewer');
  }
  if (first instanceof Problem) return section.add('feed.skeleton', 'fail', first);
  section.pass('feed.skeleton', 'The skeleton is valid.');
  if (reader.movedTo) {
    const message = `It redirects to ${reader.movedTo}, and the viewer's token is lost on the way.`;
    section.warn('feed.redirect', message, 'Make that the endpoint in the DID document.');
  }

  checkPosts(section, first);
  const longest = (await section.attempt('feed.limit', () => checkLimit(section, reader))) ?? 0;
  const known = Math.max(longest, first.feed.length);
  if (known > 0 || first.cursor) {
    await section.attempt('feed.paging', () => checkPaging(section, reader, known));
  }

  const speed = `The slowest page took ${reader.slowestMs} ms. Bluesky waits ${SKELETON_SECONDS} s.`;
  if (reader.slowestMs < (SKELETON_SECONDS * 1000) / 2) section.pass('feed.speed', speed);
  else section.warn('feed.speed', speed, 'Index the query, or work the feed out ahead of time.');
}

/** Bluesky does not call describeFeedGenerator, but other apps do. */
export function checkDescription(section: Section, description: Description | Problem, did?: string): void {
  const id = 'feed.describe';
  if (description instanceof Problem) section.add(id, 'warn', description);
  else if (did !== undefined && description.did !== did) {
    const fix = `Make it ${did}. Viewers' tokens are made out to that DID, so the service must accept it.`;
    section.warn(id, `The service calls itself ${description.did}.`, fix);
  } else if (description.feeds.some(({ uri }) => uri === section.subject)) {
    section.pass(id, 'describeFeedGenerator lists it.');
  } else section.warn(id, 'describeFeedGenerator does not list it.', 'Add this URI to its feeds.');
}

/** Calls the procedure with GET, which changes nothing, but still gets a 501 if the method is missing. */
export async function checkInteractions(client: Client, section: Section, origin: string): Promise<void> {
  const { status } = await client.get(xrpcUrl(origin, 'app.bsky.feed.sendInteractions'));
  if (status !== 501) return;
  const message = 'The record accepts interactions, but sendInteractions is not served.';
  section.warn('feed.feedback', message, 'Serve it, or take acceptsInteractions out of the record.');
}
