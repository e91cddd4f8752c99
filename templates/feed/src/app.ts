import { createDidResolver } from 'xrpc-router/auth';
import { jetstream } from 'xrpc-router/ingest';
import { cors } from 'xrpc-router/middlewares/cors';
import type { SqliteHandle } from 'xrpc-router/sqlite';

import { createFeed } from './feed.ts';

export type Settings = Record<string, string | undefined>;

/** A sample indexes made-up events, so it must be given a database that is thrown away. */
export const isSample = (env: Settings) => !env.JETSTREAM_URL;

/** Builds the feed generator from its settings. `paths` are worth a first look. */
export async function createApp(db: SqliteHandle, env: Settings) {
  const publisher = env.FEED_PUBLISHER || 'did:web:publisher.example.com';
  const feed = createFeed({
    db,
    source: isSample(env)
      ? (await import('./sample.ts')).createSampleSource()
      : jetstream({ url: env.JETSTREAM_URL! }),
    did: `did:web:${env.FEED_HOSTNAME || `localhost%3A${env.PORT || 3000}`}`,
    publisher,
    middlewares: [cors()],
    verifierOptions: { resolver: createDidResolver({ plcUrl: env.PLC_URL || undefined }) },
  });
  const cats = `at://${publisher}/app.bsky.feed.generator/cats`;
  return { ...feed, paths: [`/xrpc/app.bsky.feed.getFeedSkeleton?feed=${cats}`] };
}
