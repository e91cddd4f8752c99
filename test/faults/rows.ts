/**
 * The matrix's rows. A row has its `faults`, and gives the reason for each that `doesNotApply`, or that `looksQuiet` to
 * the product. Its `setUp` gives a cell:
 * - `product`, not yet started, and the `author` whose posts it must store.
 * - `links` and `servers`, or a `database`: what the faults act on.
 * - `names`, by one of which the product must call the server, and `mostTimes(id)` that a post may be applied.
 * - `readsThroughLinks`, if a fault of the network keeps queries from being answered.
 */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { runtimes } from '../runtimes/launch.ts';
import { openSqlite, startPostgres } from './databases.ts';
import {
  networkFaults,
  postgresFaults,
  processFaults,
  sqliteFaults,
  STALL_SECONDS,
  TIMEOUT_SECONDS,
} from './faults.ts';
import { startLink } from './link.ts';
import { SECRET } from './owed.ts';
import { createProduct } from './product.ts';
import { startAuthor, startUpstream } from './upstream.ts';

const streams = {
  'jetstream 1': { source: 'jetstream', protocol: 'jetstream1', path: '/subscribe' },
  'jetstream 2': { source: 'jetstream', protocol: 'jetstream2' },
  'a list of jetstreams': { source: 'jetstream', protocol: 'jetstream2', firstSeqs: [5000, 1] },
  firehose: { source: 'firehose', protocol: 'firehose' },
  tap: { source: 'tap', protocol: 'tap', options: { password: SECRET } },
  follow: { source: 'follow', protocol: 'subscription' },
};

const doesNotApplyOn = {
  bun: { 'name not found': "Bun's WebSocket resolves names natively, and takes no lookup" },
  workerd: { 'name not found': "workerd's fetch resolves names natively, and takes no lookup" },
};

const withoutPings = {
  'stops halfway through a message':
    'workerd cannot ping, and only Jetstream owes an event on each connection',
};

/** Even where the injected lookup is passed over, `localhost` needs no DNS query. */
const hostOf = (link, fault) => `${fault.needsName ? 'localhost' : '127.0.0.1'}:${link.port}`;

/** A cell whose faults act on the stream. It keeps its table in SQLite, unless it is given a `store`. */
async function setUpStream(context, fault, { runtime, stream, store }) {
  const { source, protocol, path = '', firstSeqs = [1] } = stream;
  const folder = mkdtempSync(join(tmpdir(), 'xrpc-faults-'));
  context.onTestFinished(() => rmSync(folder, { recursive: true }));

  const author = startAuthor(context);
  const servers = await Promise.all(firstSeqs.map((seq) => startUpstream(context, author, protocol, seq)));
  const links = await Promise.all(servers.map((server) => startLink(context, server)));
  const names = links.map((link) => hostOf(link, fault));
  const urls = names.map((host) => `ws://${host}${path}?key=${SECRET}`);
  const options = {
    url: urls.length > 1 ? urls : urls[0],
    headers: { 'x-api-key': SECRET },
    stallSeconds: STALL_SECONDS,
    startAt: 0,
    ...stream.options,
  };

  store ??= { kind: 'sqlite', path: join(folder, 'posts.sqlite') };
  const job = { source, options, store, timeoutSeconds: TIMEOUT_SECONDS };
  const product = createProduct(context, { runtime, folder, job });
  return { product, author, links, servers, names, store, mostTimes: servers[0].mostTimes };
}

const streamRow = (name, runtime) => ({
  name,
  runtime,
  faults: { ...networkFaults, ...(runtime === 'node' && processFaults) },
  doesNotApply: doesNotApplyOn[runtime],
  looksQuiet: runtime === 'workerd' && streams[name].source !== 'jetstream' ? withoutPings : undefined,
  setUp: (context, fault) => setUpStream(context, fault, { runtime, stream: streams[name] }),
});

const underStore = { runtime: 'node', stream: streams['jetstream 2'] };

const postgresRow = (name, { transactions, commit }) => ({
  name,
  runtime: 'node',
  faults: { ...networkFaults, ...postgresFaults, ...processFaults },
  doesNotApply: process.platform === 'linux' ? {} : { full: 'only Linux has /dev/full' },
  async setUp(context, fault) {
    const database = await startPostgres(context, { isAlone: fault.needsOwnServer });
    const link = await startLink(context, database);
    const host = hostOf(link, fault);
    const store = {
      kind: 'postgres',
      url: `postgres://test:${SECRET}@${host}/${database.path}`,
      transactions,
    };
    return {
      ...(await setUpStream(context, {}, { ...underStore, store })),
      database,
      commit,
      links: [link],
      servers: [database],
      names: [host],
      readsThroughLinks: true,
    };
  },
});

const sqliteRow = {
  name: 'sqliteCursor',
  runtime: 'node',
  faults: sqliteFaults,
  async setUp(context, fault) {
    const cell = await setUpStream(context, fault, underStore);
    return { ...cell, database: openSqlite(context, cell.store.path, cell.product), names: ['SQLite'] };
  },
};

export const rows = [
  postgresRow('postgresCursor', { transactions: true, commit: /COMMIT\0/ }),
  postgresRow('postgresCursor without transactions', {
    transactions: false,
    commit: /(INSERT INTO|UPDATE) xrpc_cursors/,
  }),
  sqliteRow,
  ...Object.keys(streams).flatMap((name) => runtimes.map((runtime) => streamRow(name, runtime))),
];
