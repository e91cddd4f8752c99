import { createDidResolver } from 'xrpc-router/auth';
import { jetstream } from 'xrpc-router/ingest';
import { cors } from 'xrpc-router/middlewares/cors';
import type { SqliteHandle } from 'xrpc-router/sqlite';

import { createBadgeLabeler } from './labeler.ts';

export type Settings = Record<string, string | undefined>;

/** A sample labels made-up likes, so it must be given a database that is thrown away. */
export const isSample = (env: Settings) =>
  !(env.LABELER_DID || env.LABELER_HOSTNAME || env.JETSTREAM_URL || env.BADGE_POST);

async function sampleOptions() {
  // A made-up label is never signed with the real key.
  const bytes = crypto.getRandomValues(new Uint8Array(32));
  const key = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
  return { key, ...(await import('./sample.ts')).createSample() };
}

function liveOptions({ SIGNING_KEY: key, JETSTREAM_URL: url, BADGE_POST: post }: Settings) {
  if (!key) throw new Error('set SIGNING_KEY to the private key that signs the labels');
  if (!url !== !post) throw new Error('set JETSTREAM_URL together with BADGE_POST, the post to like');
  return { key, post, source: url ? jetstream({ url }) : undefined };
}

/** Builds the labeler from its settings. With no stream it has no indexer. `paths` are worth a first look. */
export async function createApp(db: SqliteHandle, env: Settings) {
  const options = isSample(env) ? await sampleOptions() : liveOptions(env);
  const { labeler, indexer } = await createBadgeLabeler({
    ...options,
    db,
    did: env.LABELER_DID || `did:web:${env.LABELER_HOSTNAME || `localhost%3A${env.PORT || 3000}`}`,
    middlewares: [cors()],
    verifierOptions: { resolver: createDidResolver({ plcUrl: env.PLC_URL || undefined }) },
  });
  const paths = ['/xrpc/com.atproto.label.queryLabels?uriPatterns=*'];
  return { router: labeler.router, indexer: options.source && indexer, paths };
}
