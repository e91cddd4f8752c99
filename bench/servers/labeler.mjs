// Our labeler, @skyware/labeler or a ceiling on the file DB, which adds labels and reports on itself when it is asked to.
import { createServer } from 'node:http';
import { DatabaseSync } from 'node:sqlite';

const { DB, DID, KEY, PORT, VARIANT } = process.env;

async function openDatabase() {
  const { default: Libsql } = await import('../../node_modules/libsql/index.js');
  const start = performance.now();
  const db = VARIANT === 'node:sqlite' ? new DatabaseSync(DB) : new Libsql(DB);
  db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL');
  return { db, start, pragma: (name) => db.prepare(`PRAGMA ${name}`).all()[0][name] };
}

/** Only what no labeler can leave out: a signature, and a row that is on disk before the call resolves. */
async function byHand() {
  const { encode } = await import('@atcute/cbor');
  const { fastK256Signer } = await import('../../src/auth/signatures/native.ts');
  const { db, pragma } = await openDatabase();
  const sign = fastK256Signer(Buffer.from(KEY, 'hex'));
  db.exec('CREATE TABLE labels (label BLOB, sig BLOB)');
  const insert = db.prepare('INSERT INTO labels VALUES (?, ?)');
  const one = (uri) => {
    const label = encode({ ver: 1, src: DID, uri, val: 'spam', cts: new Date().toISOString() });
    insert.run(label, sign(label));
  };
  createServer().listen(Number(PORT), '127.0.0.1');
  return { pragma, one, bulk: db.transaction((uris) => uris.forEach(one)) };
}

async function ours() {
  const { createLabeler } = await import('../../dist/src/labeler/index.js');
  const { serve } = await import('../../dist/src/server/adapters/node/index.js');
  const { db, start, pragma } = await openDatabase();
  const labeler = await createLabeler({ did: DID, key: KEY, db });
  await serve(labeler.router, { port: Number(PORT), host: '127.0.0.1' });
  return {
    startMs: performance.now() - start,
    pragma,
    one: (uri) => labeler.add({ uri, val: 'spam' }),
    bulk: (uris) => labeler.addAll(uris.map((uri) => ({ uri, val: 'spam' }))),
  };
}

async function skyware() {
  const { LabelerServer } = await import('@skyware/labeler');
  const start = performance.now();
  const server = new LabelerServer({ did: DID, signingKey: KEY, dbPath: DB });
  await server.dbInitLock;
  await server.app.listen({ port: Number(PORT), host: '127.0.0.1' });
  const one = (uri) => server.createLabel({ uri, val: 'spam' });
  return {
    startMs: performance.now() - start,
    pragma: async (name) => (await server.db.execute(`PRAGMA ${name}`)).rows[0][name],
    one,
    // It has no call for several subjects.
    bulk: (uris) => Promise.all(uris.map(one)),
  };
}

const { startMs, pragma, one, bulk } = await ({ skyware, byHand }[VARIANT] ?? ours)();
const newSubject = () => `did:plc:${crypto.randomUUID().replaceAll('-', '').slice(0, 24)}`;

async function rate(size, add) {
  const start = performance.now();
  let count = 0;
  for (; performance.now() - start < 500; count += size) await add(Array.from({ length: size }, newSubject));
  return (count * 1000) / (performance.now() - start);
}

const tasks = {
  durability: async () => [await pragma('journal_mode'), await pragma('synchronous')],
  one: () => rate(1, ([uri]) => one(uri)),
  bulk: () => rate(512, bulk),
  footprint: () => (gc(), { startMs, megabytes: process.memoryUsage.rss() / 1e6 }),
};
process.on('message', async (task) => process.send(await tasks[task]()));
