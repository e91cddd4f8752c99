import { isDid } from '@atcute/lexicons/syntax';

import { didDocument } from '../../middlewares/did-document.ts';
import { serviceAuth, ServiceJwtVerifier } from '../auth/index.ts';
import { builtFrom, invalidOption, pickOptions } from '../base/index.ts';
import { type EventStore, postgresEventStore, sqliteEventStore } from '../events/index.ts';
import { json, XRPCRouter } from '../index.ts';
import { pickRouterOptions, ROUTER_OPTIONS } from '../server/internal.ts';
import { isSqliteHandle, storeConnection } from '../storage/internal.ts';
import { LabelFinder } from './finder.ts';
import { LabelIndex } from './label-index/label-index.ts';
import { postgresLabelTables } from './label-index/postgres-tables.ts';
import { sqliteLabelTables } from './label-index/sqlite-tables.ts';
import type { LabelTables } from './label-index/tables.ts';
import { LabelLog } from './label-log.ts';
import { checkNewLabel, isInForce, type NewLabel } from './label.ts';
import { addLabelEvents, addReports } from './moderation.ts';
import { checkOptions, readStoreTimeout } from './options.ts';
import { queryLabels, subscribeLabels } from './schemas.ts';
import { privateKeyOf } from './signatures.ts';
import { importSkyware } from './skyware.ts';
import type { Labeler, LabelerOptions } from './types.ts';
import { LabelWriter } from './writer.ts';

function openDatabase({ db, store }: LabelerOptions, timeoutSeconds: number): [LabelTables, EventStore] {
  if (isSqliteHandle(db)) return [sqliteLabelTables(storeConnection(db)), store ?? sqliteEventStore(db)];
  if (typeof db?.connect === 'function') {
    return [postgresLabelTables(db, timeoutSeconds), store ?? postgresEventStore(db)];
  }
  // Not `invalidOption`, which would quote a connection string and its password.
  throw new TypeError(
    "db must be a SQLite handle, a Durable Object's ctx.storage or a Pool of the pg package",
  );
}

/**
 * Creates a labeler, and a router that serves its labels. It takes the router's options too, and answers
 * `/xrpc/_health` by default. Resolves once the index of labels has caught up with the log.
 *
 * @example
 * const labeler = await createLabeler({ did, key: process.env.SIGNING_KEY!, db });
 * await serve(labeler.router);
 * await labeler.add({ uri: 'did:web:member.example.com', val: 'early-bird' });
 */
export function createLabeler<TContext = unknown>(
  options: LabelerOptions<TContext>,
): Promise<Labeler<TContext>>;
export async function createLabeler(options: LabelerOptions): Promise<Labeler> {
  const { did } = options;
  if (!isDid(did)) throw invalidOption('did', "the DID of the labeler's account", did);
  checkOptions(options);
  const storeSeconds = readStoreTimeout(options);
  const key = await privateKeyOf(options.key);
  const publicKey = await key.exportPublicKey('did');

  const [tables, store] = openDatabase(options, storeSeconds);
  const log = new LabelLog(store, storeSeconds);
  const index = new LabelIndex(tables, log, publicKey);
  const writer = new LabelWriter(did, key, log, index);
  const finder = new LabelFinder({ did, key, publicKey }, index, tables);
  await index.refresh();

  const router = new XRPCRouter({
    ...pickRouterOptions(options),
    handleHealthCheck: options.handleHealthCheck ?? (async () => json({ head: await log.events.head() })),
  })
    .addQuery(queryLabels, { handler: async ({ params }) => json(await finder.query(params)) })
    .addSubscription(subscribeLabels, {
      handler: ({ params, signal }) => log.events.subscribe({ cursor: params.cursor, signal }),
    });
  builtFrom(pickOptions(options, [...ROUTER_OPTIONS, 'rateLimit']), router);
  // After the user's middlewares, so that `cors` covers the document, and a document of their own wins.
  if (did.startsWith('did:web:')) {
    const services = [{ id: '#atproto_labeler', type: 'AtprotoLabeler' }] as const;
    const keys = [
      { id: '#atproto_label', publicKeyMultibase: await key.exportPublicKey('multikey') },
    ] as const;
    router.use(didDocument({ did, services, keys }));
  }

  const addAll = async (labels: Iterable<NewLabel>) =>
    writer.write(Array.from(labels, (label) => checkNewLabel(did, label)));
  const labeler: Labeler = {
    router,
    publicKey,
    addAll,
    add: async (label) => (await addAll([label]))[0]!,
    negate: async ({ uri, val }) => (await addAll([{ uri, val, neg: true }]))[0],
    labelsOf: async (uri) => (await finder.onSubject(uri)).filter(isInForce),
    importSkyware: (db) => importSkyware(db, log, index),
  };

  // A PDS addresses a token to the bare DID. A client that requests a token itself may add the service's id.
  const acceptAudiences = [did, `${did}#atproto_labeler` as const];
  const auth = serviceAuth(new ServiceJwtVerifier({ ...options.verifierOptions, acceptAudiences }));
  if (options.onReport) addReports(router, auth, options);
  if (options.moderators) addLabelEvents(labeler, auth, options);
  return labeler;
}
