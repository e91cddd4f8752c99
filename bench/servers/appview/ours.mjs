import { AppBskyFeedGetTimeline } from '@atcute/bluesky';
import { RateLimiterMemory } from 'rate-limiter-flexible';

import { compress } from '../../../dist/middlewares/compress/index.js';
import { cors } from '../../../dist/middlewares/cors.js';
import { createDidResolver, serviceAuth, ServiceJwtVerifier } from '../../../dist/src/auth/index.js';
import { json, XRPCRouter } from '../../../dist/src/index.js';
import { serve } from '../../../dist/src/server/adapters/node/index.js';
import { AUDIENCE, TIMELINE, TOKEN_SECONDS } from '../../workloads.mjs';
import { host, port } from '../host.mjs';
import { db, documents, LIMIT, readTokens } from './shared.mjs';

const resolver = createDidResolver({
  fetch: async (url) => Response.json(documents.get(decodeURIComponent(new URL(url).pathname.slice(1)))),
});
const verifier = new ServiceJwtVerifier({ acceptAudiences: [AUDIENCE], maxAge: TOKEN_SECONDS, resolver });

const router = new XRPCRouter({ middlewares: [cors(), compress()], context: () => ({ db }) });
router.addQuery(AppBskyFeedGetTimeline, {
  auth: serviceAuth(verifier),
  rateLimit: { limiter: new RateLimiterMemory(LIMIT), key: ({ credentials }) => credentials.issuer },
  handler: async ({ params, credentials, context }) =>
    json(await context.db.timeline(credentials.issuer, params.limit)),
});

// This fills the caches of documents and of their keys. Tokens are never cached.
process.on('message', async () => {
  for (const token of readTokens()) await verifier.verify(token, { lxm: TIMELINE });
  process.send('warm');
});
await serve(router, { port, host });
