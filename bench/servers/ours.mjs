import { ComAtprotoLabelSubscribeLabels, ComAtprotoRepoCreateRecord } from '@atcute/atproto';
import { AppBskyFeedGetFeedSkeleton } from '@atcute/bluesky';

import { cors } from '../../dist/middlewares/cors.js';
import { json, XRPCRouter } from '../../dist/src/index.js';
import { AUDIENCE, issuerDocument, loadFeed, saveRecord, TOKEN_SECONDS } from '../workloads.mjs';
import { host, isNode, obey, port, serveNatively, userMiddleware, variant } from './host.mjs';

const router = new XRPCRouter({
  middlewares: variant === 'middleware' ? [cors(), userMiddleware] : [cors()],
});

for (let n = 3; n < Number(process.env.METHODS ?? 3); n++) {
  router.addQuery(
    { ...AppBskyFeedGetFeedSkeleton.mainSchema, nsid: `app.bsky.feed.getOther${n}` },
    { handler: () => json({}) },
  );
}

let auth;
if (variant === 'signed') {
  const { createDidResolver, serviceAuth, ServiceJwtVerifier } = await import('../../dist/src/auth/index.js');
  const resolver = createDidResolver({ fetch: async () => Response.json(issuerDocument()) });
  auth = serviceAuth(
    new ServiceJwtVerifier({ acceptAudiences: [AUDIENCE], maxAge: TOKEN_SECONDS, resolver }),
  );
}

let log;
if (variant === 'stream') {
  const { EventLog } = await import('../../dist/src/events/index.js');
  log = new EventLog(ComAtprotoLabelSubscribeLabels, { retain: { events: 10_000 } });
  obey((event) => log.append(event), (await import('@atcute/cbor')).toBytes);
}

router
  .addQuery(AppBskyFeedGetFeedSkeleton, {
    auth,
    handler: async ({ params }) => json(await loadFeed(params.limit)),
  })
  .addProcedure(ComAtprotoRepoCreateRecord, { handler: async ({ input }) => json(await saveRecord(input)) })
  .addSubscription(ComAtprotoLabelSubscribeLabels, { handler: ({ signal }) => log.subscribe({ signal }) });

if (isNode) {
  const { serve, toRequestListener } = await import('../../dist/src/server/adapters/node/index.js');
  if (variant !== 'listener') await serve(router, { port, host });
  else (await import('node:http')).createServer(toRequestListener(router)).listen(port, host);
} else {
  serveNatively(router.fetch);
}
