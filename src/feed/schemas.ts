// The three methods of a feed generator, written out so that users need no package of Bluesky's lexicons.
// test/lexicon/written-schemas.test.ts compares them with the real lexicons, and lists each difference.
import * as v from '@atcute/lexicons/validations';

import type { Interaction } from './types.ts';

type OptionalText = v.OptionalSchema<v.BaseSchema<string>, undefined>;
type Json<TSchema = v.ObjectSchema> = { type: 'lex'; schema: TSchema };

export type SkeletonParams = v.InferOutput<typeof getFeedSkeleton.params>;

const textUpTo = (bytes: number) => v.optional(v.constrain(v.string(), [v.stringLength(0, bytes)]));
const feedContext = textUpTo(2000);
const reqId = textUpTo(100);

const reason = v.variant([
  v.object({
    $type: v.optional(v.literal('app.bsky.feed.defs#skeletonReasonRepost')),
    repost: v.resourceUriString(),
  }),
  v.object({ $type: v.optional(v.literal('app.bsky.feed.defs#skeletonReasonPin')) }),
]);

export const skeleton: v.ObjectSchema = v.object({
  feed: v.array(v.object({ post: v.resourceUriString(), reason: v.optional(reason), feedContext })),
  cursor: v.optional(v.string()),
  reqId,
});

export const getFeedSkeleton: v.XRPCQueryMetadata<
  v.ObjectSchema<{
    feed: v.BaseSchema<string>;
    limit: v.OptionalSchema<v.BaseSchema<number>, 50>;
    cursor: OptionalText;
  }>,
  Json
> = v.query('app.bsky.feed.getFeedSkeleton', {
  params: v.object({
    feed: v.resourceUriString(),
    limit: v.optional(v.constrain(v.integer(), [v.integerRange(1, 100)]), 50),
    cursor: v.optional(v.string()),
  }),
  output: { type: 'lex', schema: skeleton },
});

export const describeFeedGenerator: v.XRPCQueryMetadata<null, Json> = v.query(
  'app.bsky.feed.describeFeedGenerator',
  {
    params: null,
    output: {
      type: 'lex',
      schema: v.object({
        did: v.didString(),
        feeds: v.array(v.object({ uri: v.resourceUriString() })),
        links: v.optional(
          v.object({ privacyPolicy: v.optional(v.string()), termsOfService: v.optional(v.string()) }),
        ),
      }),
    },
  },
);

export const sendInteractions: v.XRPCProcedureMetadata<
  null,
  Json<v.ObjectSchema<{ feed: OptionalText; interactions: v.BaseSchema<Interaction[]> }>>,
  Json
> = v.procedure('app.bsky.feed.sendInteractions', {
  params: null,
  input: {
    type: 'lex',
    schema: v.object({
      feed: v.optional(v.resourceUriString()),
      interactions: v.array(
        v.object({
          item: v.optional(v.resourceUriString()),
          event: v.optional(v.string()),
          feedContext,
          reqId,
        }),
      ),
    }),
  },
  output: { type: 'lex', schema: v.object({}) },
});
