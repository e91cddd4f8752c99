import * as v from '@atcute/lexicons/validations';

export const post = v.record(
  v.string(),
  v.object({ $type: v.literal('com.example.post'), text: v.string() }),
);

export const subscribePosts = v.subscription('com.example.subscribePosts', {
  params: v.object({ cursor: v.optional(v.integer()) }),
  message: v.variant([
    v.object({
      $type: v.optional(v.literal('com.example.subscribePosts#post')),
      seq: v.integer(),
      text: v.string(),
    }),
  ]),
});

/** Gives `counts`: for each post's number, how many times it was applied. */
export const getCounts = v.query('com.example.getCounts', {
  params: null,
  output: { type: 'lex', schema: v.object({ counts: v.unknown() }) },
});
