import { createDidResolver } from 'xrpc-router/auth';
import { jetstream } from 'xrpc-router/ingest';
import type { SqliteHandle } from 'xrpc-router/sqlite';

import { createService } from './service.ts';

export type Settings = Record<string, string | undefined>;

/** A sample indexes made-up events, so it must be given a database that is thrown away. */
export const isSample = (env: Settings) => !env.JETSTREAM_URL;

/** Builds the service from its settings. `paths` are worth a first look. */
export async function createApp(db: SqliteHandle, env: Settings) {
  const service = createService({
    db,
    source: isSample(env)
      ? (await import('./sample.ts')).createSampleSource()
      : jetstream({ url: env.JETSTREAM_URL! }),
    did: `did:web:${env.SERVICE_HOSTNAME || `localhost%3A${env.PORT || 3000}`}`,
    resolver: createDidResolver({ plcUrl: env.PLC_URL || undefined }),
  });
  return { ...service, paths: ['/xrpc/com.example.guestbook.getEntries', '/explorer'] };
}
