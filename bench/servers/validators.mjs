// The validators that the router uses, for the frameworks that have none of their own.
import { ComAtprotoRepoCreateRecord } from '@atcute/atproto';
import { AppBskyFeedGetFeedSkeleton } from '@atcute/bluesky';
import { safeParse } from '@atcute/lexicons';

export const checkParams = ({ feed, cursor, limit }) =>
  safeParse(AppBskyFeedGetFeedSkeleton.mainSchema.params, {
    feed,
    cursor,
    limit: limit === undefined ? undefined : Number(limit),
  });

export const checkInput = (body) => safeParse(ComAtprotoRepoCreateRecord.mainSchema.input.schema, body);

export const refusal = ({ message }) => ({ error: 'InvalidRequest', message });
