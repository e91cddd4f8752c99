import type { Did } from '@atcute/lexicons';
import { InvalidRequestError, json, XRPCRouter } from 'xrpc-router';
import {
  optionalAuth,
  serviceAuth,
  ServiceJwtVerifier,
  type ServiceJwtVerifierOptions,
} from 'xrpc-router/auth';
import { healthCheck, Indexer, type Source, sortTime, sqliteCursor } from 'xrpc-router/ingest';
import { cors } from 'xrpc-router/middlewares/cors';
import { didDocument } from 'xrpc-router/middlewares/did-document';
import { explorer } from 'xrpc-router/middlewares/explorer';
import type { SqliteHandle } from 'xrpc-router/sqlite';

import { descriptions } from './generated/descriptions.ts';
import {
  ComExampleGuestbookEntry,
  ComExampleGuestbookGetEntries,
  ComExampleGuestbookSetMuted,
} from './generated/index.ts';
import { createStore } from './store.ts';

/** A client reaches the service through its PDS, with the header `atproto-proxy: <did>#guestbook`. */
const SERVICE = { id: '#guestbook', type: 'GuestbookAppView' } as const;

export interface ServiceOptions {
  db: SqliteHandle;
  source: Source;
  did: Did<'web'>;
  /** Finds the keys of callers. */
  resolver: ServiceJwtVerifierOptions['resolver'];
}

/** A guestbook's AppView. Serve the router, and run the indexer beside it. */
export function createService({ db, source, did, resolver }: ServiceOptions) {
  const store = createStore(db);

  // The handlers are synchronous, so their writes commit with the cursor.
  const indexer = new Indexer({ source, cursor: sqliteCursor(db), whenCursorLost: 'continue' })
    .addCollection(ComExampleGuestbookEntry, {
      put(event) {
        // An author can write any year, and a page's cursor holds no time before 1970.
        const time = Math.max(0, sortTime(event));
        store.saveEntry({ uri: event.uri, author: event.did, text: event.record.text, time });
      },
      delete: ({ uri }) => store.deleteEntry(uri),
    })
    .onAccount(({ did, active, status }) => {
      if (status === 'deleted') store.deleteAccount(did);
      else store.setActive(did, active);
    });

  const router = new XRPCRouter({
    context: () => ({ store }),
    middlewares: [cors(), didDocument({ did, services: [SERVICE] })],
    handleHealthCheck: healthCheck(indexer),
  });
  router.use(explorer(router, { info: { title: 'Guestbook', version: '1' }, lexicons: descriptions }));
  const auth = serviceAuth(
    new ServiceJwtVerifier({ acceptAudiences: [did, `${did}${SERVICE.id}`], resolver }),
  );

  router.addQuery(ComExampleGuestbookGetEntries, {
    auth: optionalAuth(auth),
    handler({ params: { limit, cursor }, credentials, context }) {
      // One row more than the page tells whether there is another page.
      const rows = context.store.entriesBefore(parseCursor(cursor), limit + 1, credentials?.issuer);
      const last = rows.length > limit ? rows[limit - 1] : undefined;
      const entries = rows
        .slice(0, limit)
        .map(({ time, ...entry }) => ({ ...entry, indexedAt: new Date(time).toISOString() }));
      return json({ entries, cursor: last && `${last.time}_${last.uri}` });
    },
  });

  router.addProcedure(ComExampleGuestbookSetMuted, {
    auth,
    handler({ input, credentials, context }) {
      context.store.setMuted(credentials.issuer, input.author, input.muted);
    },
  });
  return { router, indexer };
}

function parseCursor(cursor: string | undefined): { time: number; uri: string } {
  if (!cursor) return { time: Number.MAX_SAFE_INTEGER, uri: '' };
  const [, time, uri] = /^(\d{1,15})_(at:.+)$/.exec(cursor) ?? [];
  if (!uri) throw new InvalidRequestError({ message: 'cursor must come from an earlier page' });
  return { time: Number(time), uri };
}
