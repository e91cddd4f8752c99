import { isDid } from '@atcute/lexicons/syntax';

import { didDocument } from '../../middlewares/did-document.ts';
import { serviceAuth, ServiceJwtVerifier } from '../auth/index.ts';
import { readNumbers } from '../base/index.ts';
import {
  durableObjectEventStore,
  type EventStore,
  postgresEventStore,
  sqliteEventStore,
} from '../events/index.ts';
import { json, XRPCRouter } from '../index.ts';
import {
  durableObjectConnection,
  isDurableObjectStorage,
  isSqliteDatabase,
  sqliteConnection,
} from '../storage/internal.ts';
import { checkNewLabel } from './check-label.ts';
import { LabelFinder } from './finder.ts';
import { addLabelEvents } from './label-events.ts';
import { LabelIndex } from './label-index/label-index.ts';
import { postgresLabelTables } from './label-index/postgres-tables.ts';
import { sqliteLabelTables } from './label-index/sqlite-tables.ts';
import type { LabelTables } from './label-index/tables.ts';
import { LabelLog } from './label-log.ts';
import { isInForce, type NewLabel } from './label.ts';
import { addReports } from './reports.ts';
import { queryLabels, subscribeLabels } from './schemas.ts';
import { privateKeyOf } from './signatures.ts';
import { importSkyware } from './skyware.ts';
import type { Labeler, LabelerOptions } from './types.ts';
import { LabelWriter } from './writer.ts';

function openDatabase({ db, store }: LabelerOptions, timeoutSeconds: number): [LabelTables, EventStore] {
  if (isDurableObjectStorage(db)) {
    return [sqliteLabelTables(durableObjectConnection(db)), store ?? durableObjectEventStore(db)];
  }
  if (isSqliteDatabase(db)) return [sqliteLabelTables(sqliteConnection(db)), store ?? sqliteEventStore(db)];
  if (typeof db?.connect === 'function') {
    return [postgresLabelTables(db, timeoutSeconds), store ?? postgresEventStore(db)];
  }
  throw new TypeError(
    "db must be a SQLite handle, a Durable Object's ctx.storage or a Pool of the pg package",
  );
}

function checkOptions({ onReport, moderators }: LabelerOptions): void {
  if (onReport !== undefined && typeof onReport !== 'function') {
    throw new TypeError('onReport must be a function');
  }
  const isList = Array.isArray(moderators) && moderators.every(isDid);
  if (moderators !== undefined && typeof moderators !== 'function' && !isList) {
    throw new TypeError('moderators must be a list of DIDs, not handles, or a function');
  }
}

/**
 * A labeler, and a router that serves its labels. It takes the router's options too, and answers `/xrpc/_health` by
 * default. Resolves once its index has caught up with its log.
 */
export function createLabeler<TContext = unknown>(
  options: LabelerOptions<TContext>,
): Promise<Labeler<TContext>>;
export async function createLabeler(options: LabelerOptions): Promise<Labeler> {
  const { did } = options;
  if (!isDid(did)) {
    throw new TypeError(`did must be the DID of the labeler's account, not ${JSON.stringify(did)}`);
  }
  checkOptions(options);
  const { storeSeconds } = readNumbers({ storeSeconds: 10 }, options);
  const key = await privateKeyOf(options.key);
  const publicKey = await key.exportPublicKey('did');

  const [tables, store] = openDatabase(options, storeSeconds);
  const log = new LabelLog(store, storeSeconds);
  const index = new LabelIndex(tables, log, publicKey);
  const writer = new LabelWriter(did, key, log, index);
  const finder = new LabelFinder({ did, key, publicKey }, index, tables);
  await index.refresh();

  const router = new XRPCRouter({
    ...options,
    handleHealthCheck: options.handleHealthCheck ?? (async () => json({ head: await log.events.head() })),
  })
    .addQuery(queryLabels, { handler: async ({ params }) => json(await finder.query(params)) })
    .addSubscription(subscribeLabels, {
      handler: ({ params, signal }) => log.events.subscribe({ cursor: params.cursor, signal }),
    });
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

  // A PDS makes a token out to the bare DID, and a client that asks for one may name the service.
  const acceptAudiences = [did, `${did}#atproto_labeler` as const];
  const auth = serviceAuth(new ServiceJwtVerifier({ ...options.verifierOptions, acceptAudiences }));
  if (options.onReport) addReports(router, auth, options);
  if (options.moderators) addLabelEvents(labeler, auth, options);
  return labeler;
}
