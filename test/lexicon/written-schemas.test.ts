// The feed generator and the labeler serve schemas that are written by hand. These tests hold them to the real ones.
import * as atproto from '@atcute/atproto';
import * as bluesky from '@atcute/bluesky';
import { expect, test } from 'vitest';
import { createFeedGenerator } from 'xrpc-router/feed';

import { open } from '../labeler/setup.ts';
import { schemaDifferences } from '../support/schema-differences.ts';

async function servedSchema(nsid) {
  const feeds = createFeedGenerator({
    did: 'did:web:feed.example.com',
    publisher: 'did:web:publisher.example.com',
    feeds: { empty: () => ({ feed: [] }) },
    onInteractions() {},
  });
  const labeler = await open({ onReport: () => 1 });
  return [...feeds.methods, ...labeler.router.methods].find((method) => method.nsid === nsid);
}

// Outside a union, an object's `$type` selects nothing. Where it is left out, any `$type` is accepted, and OpenAPI
// shows the object in place.
test.each(
  [
    [bluesky.AppBskyFeedGetFeedSkeleton, ['output.feed[].$type is left out']],
    [
      bluesky.AppBskyFeedDescribeFeedGenerator,
      ['output.feeds[].$type is left out', 'output.links.$type is left out'],
    ],
    [bluesky.AppBskyFeedSendInteractions, ['input.interactions[].$type is left out']],
    [atproto.ComAtprotoLabelQueryLabels, []],
    [atproto.ComAtprotoLabelSubscribeLabels, []],
    [atproto.ComAtprotoModerationCreateReport, ['input.modTool.$type is left out']],
  ].map(([{ mainSchema }, differences]) => [mainSchema.nsid, mainSchema, differences]),
)('%s differs from its lexicon only as listed', async (nsid, real, differences) => {
  expect(schemaDifferences(await servedSchema(nsid), real)).toEqual(differences);
});
