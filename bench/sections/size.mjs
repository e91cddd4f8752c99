import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

import { buildSync } from 'esbuild';

import { here, MEASURED_CORE } from '../processes.mjs';
import { interleave, median, ratios, ROUNDS, spread, table, whole } from '../rounds.mjs';
import { AUDIENCE } from '../workloads.mjs';

const packages = [
  {
    name: 'xrpc-router',
    root: '../dist/src/index.js',
    cors: '../dist/middlewares/cors.js',
    auth: `
      import { serviceAuth, ServiceJwtVerifier } from '../dist/src/auth/index.js';
      const config = { auth: serviceAuth(new ServiceJwtVerifier({ acceptAudiences })), handler };`,
  },
  {
    name: '@atcute/xrpc-server',
    root: '@atcute/xrpc-server',
    cors: '@atcute/xrpc-server/middlewares/cors',
    auth: `
      import { CompositeDidDocumentResolver, PlcDidDocumentResolver, WebDidDocumentResolver } from '@atcute/identity-resolver';
      import { ServiceJwtVerifier } from '@atcute/xrpc-server/auth';
      const methods = { plc: new PlcDidDocumentResolver(), web: new WebDidDocumentResolver() };
      const verifier = new ServiceJwtVerifier({ acceptAudiences, resolver: new CompositeDidDocumentResolver({ methods }) });
      const config = {
        async handler({ request }) {
          await verifier.verifyRequest(request, { lxm: lxm.mainSchema.nsid });
          return handler();
        },
      };`,
  },
];

/** The two ways to write a Worker with one query. Both packages have both. */
const forms = {
  createXrpcHandler:
    'export default { fetch: createXrpcHandler({ lxm, ...config, routerOptions: { middlewares: [cors()] } }) };',
  XRPCRouter: `
    const router = new XRPCRouter({ middlewares: [cors()] });
    router.addQuery(lxm, config);
    export default router;`,
};

const LIBRARIES = ['@atcute/lexicons', '@atcute/cbor', '@atcute/uint8array', '@atcute/bluesky'];
/** Both get one copy of these, as in a real project. */
const SHARED = ['lexicons', 'crypto', 'identity', 'identity-resolver', 'multibase', 'cbor', 'uint8array'].map(
  (name) => `@atcute/${name}`,
);

function build(contents, { alias, ...options }) {
  return buildSync({
    stdin: { contents, resolveDir: here },
    absWorkingDir: join(here, '..'),
    alias: { ...Object.fromEntries(SHARED.map((name) => [name, name])), ...alias },
    conditions: ['workerd', 'worker', 'browser'],
    bundle: true,
    format: 'esm',
    write: false,
    ...options,
  }).outputFiles[0].text;
}

function sourceOf({ root, cors, auth }, { form, hasAuth }) {
  return `
    import * as lxm from '@atcute/bluesky/types/app/feed/getFeedSkeleton';
    import { json, ${form} } from '${root}';
    import { cors } from '${cors}';
    const acceptAudiences = ['${AUDIENCE}'];
    const handler = () => json({ feed: [] });
    ${hasAuth ? auth : 'const config = { handler };'}
    ${forms[form]}`;
}

const bundle = (entry, worker, external = []) => build(sourceOf(entry, worker), { minify: true, external });

/** A file of dist holds many modules, so a part is known by a name in its code. */
const PARTS = [
  { sign: /ServiceJwtVerifier/, entry: 'src/auth', isAuth: true },
  { sign: /AddressRefusedError/, entry: 'src/auth', isAuth: true },
  { sign: /\bEventLog\b/, entry: 'src/events' },
  { sign: /redisEventStore|redis\.call/, entry: 'src/events' },
  { sign: /explorer/, entry: 'middlewares/explorer' },
];

function checkUnused(worker) {
  const readable = (contents) => build(contents, { minifySyntax: true, minifyWhitespace: true });
  const code = readable(sourceOf(packages[0], worker));
  for (const { sign, entry, isAuth } of PARTS) {
    assert.ok(sign.test(readable(`export * from '../dist/${entry}/index.js'`)), `${entry} has lost ${sign}`);
    const isUsed = Boolean(isAuth && worker.hasAuth);
    assert.equal(sign.test(code), isUsed, `the Worker ${isUsed ? 'lacks' : 'needlessly carries'} ${sign}`);
  }
}

function importMs({ root, cors }) {
  const script = `const start = performance.now(); await import('${root}'); await import('${cors}'); console.log(performance.now() - start)`;
  const [command, ...args] = [...MEASURED_CORE, process.execPath, '--input-type=module', '-e', script];
  return Number(execFileSync(command, args, { cwd: here }));
}

async function evaluateMs(code) {
  const start = performance.now();
  await import(`data:text/javascript,${encodeURIComponent(`${code}//${start}`)}`);
  return performance.now() - start;
}

const gzipped = (code) => gzipSync(code, { level: 9 }).length;

async function rowsFor(worker) {
  checkUnused(worker);
  const built = packages.map((entry) => ({ ...entry, code: bundle(entry, worker) }));
  const evaluations = await interleave(built, ({ code }) => evaluateMs(code));
  return built.map((entry) => [
    `\`${worker.form}\` of ${entry.name}${worker.hasAuth ? ', with service auth' : ''}`,
    whole(gzipped(entry.code)),
    (gzipped(entry.code) / gzipped(built[1].code)).toFixed(2),
    whole(gzipped(bundle(entry, worker, LIBRARIES))),
    median(evaluations.get(entry.name)).toFixed(1),
  ]);
}

/** What the peer does not have, and the files under src/ that hold it. */
const EXTRAS = {
  "The DID resolver's cache, timeouts, size limit and address rules":
    'identity/document-cache identity/network/address-rules identity/network/http identity/lookup-failure',
  'Rate limits': 'server/pipeline/rate-limit',
  'Body limits, decompression, strict UTF-8 and draining':
    'server/http/request-body base/chunks server/http/drain',
  '`strict`, and the `#main` spelling in unions': 'schema/walk schema/data-model',
  'The checks of option names': 'base/options server/pipeline/misplaced-options',
  'Bytes and CIDs in `json()`': 'schema/json-value',
  'The socket adapter for Workers, and the checks of a handshake':
    'server/adapters/cloudflare/websocket server/subscription/handshake server/pipeline/upgrade',
};

/** Builds from the source, where each extra is in files of its own. Such a bundle is only weighed, and would not run. */
function withoutExtras() {
  const worker = { form: 'XRPCRouter', hasAuth: true };
  const toSource = (text) => text.replace(/dist\/([\w/-]+)\.js/g, '$1.ts');
  const { exports, imports } = JSON.parse(readFileSync(join(here, '../package.json'), 'utf8'));
  const alias = { 'xrpc-router': toSource(exports['.']) };
  for (const name in imports) alias[name] = toSource(imports[name].workerd);

  const contents = toSource(sourceOf(packages[0], worker));
  const peerBytes = gzipped(bundle(packages[1], worker));
  const external = [];
  const rows = Object.entries({ Nothing: '', ...EXTRAS }).map(([name, files]) => {
    for (const file of files.match(/\S+/g) ?? []) external.push(`./src/${file}.ts`);
    // A folder's index also leads to its files for Node, which are then found to be unused.
    const code = build(contents, { minify: true, alias, external: [...external, 'node:*'] });
    for (const file of external) assert.ok(code.includes(file), `the Worker does not import ${file}`);
    return [name, whole(gzipped(code)), (gzipped(code) / peerBytes).toFixed(2)];
  });
  return table(
    ['Left out of the router with service auth, each on top of those above', 'Bytes', '× peer'],
    rows,
  );
}

export async function size() {
  const rows = [];
  for (const hasAuth of [false, true]) {
    for (const form in forms) rows.push(...(await rowsFor({ form, hasAuth })));
  }
  const head = ['Worker', 'Bytes', '× peer', 'Without the validators and CBOR', 'Loading it in Node, ms'];
  const imports = await interleave(packages, importMs, ROUNDS * 2);
  const times = [...imports].map(([name, ms]) => `${median(ms).toFixed(0)} ms for ${name}`).join(' and ');
  const ratio = spread(ratios(...imports.values()));
  const coldImport = `A cold import on Node takes ${times}, a ratio of ${ratio}.`;
  return { text: [table(head, rows), withoutExtras(), coldImport].join('\n\n') };
}
