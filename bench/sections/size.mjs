import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

import { buildSync } from 'esbuild';

import { here, MEASURED_CORE } from '../processes.mjs';
import { interleave, median, table, whole } from '../rounds.mjs';

const packages = [
  { name: 'xrpc-router', root: '../dist/src/index.js', cors: '../dist/middlewares/cors.js' },
  { name: '@atcute/xrpc-server', root: '@atcute/xrpc-server', cors: '@atcute/xrpc-server/middlewares/cors' },
];

/** The two ways to write a Worker with one query. Both packages have both. */
const forms = {
  createXrpcHandler:
    'export default { fetch: createXrpcHandler({ lxm, handler, routerOptions: { middlewares: [cors()] } }) };',
  XRPCRouter: `
    const router = new XRPCRouter({ middlewares: [cors()] });
    router.addQuery(lxm, { handler });
    export default router;`,
};

const LIBRARIES = ['@atcute/lexicons', '@atcute/cbor', '@atcute/uint8array', '@atcute/bluesky'];

function bundle({ root, cors }, form, external = []) {
  const contents = `
    import * as lxm from '@atcute/bluesky/types/app/feed/getFeedSkeleton';
    import { json, ${form} } from '${root}';
    import { cors } from '${cors}';
    const handler = () => json({ feed: [] });
    ${forms[form]}`;
  const { outputFiles, metafile } = buildSync({
    stdin: { contents, resolveDir: here },
    // One copy of the validators for both, as in a real project.
    absWorkingDir: join(here, '..'),
    alias: { '@atcute/lexicons': '@atcute/lexicons' },
    conditions: ['workerd', 'worker', 'browser'],
    external,
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    metafile: true,
  });
  const extras = Object.keys(metafile.inputs).filter((path) =>
    /\/(auth|network|events|explorer)\/|redis/.test(path),
  );
  assert.deepEqual(extras, [], 'the Worker carries code that it does not use');
  return outputFiles[0].contents;
}

function importMs({ root, cors }) {
  const script = `const start = performance.now(); await import('${root}'); await import('${cors}'); console.log(performance.now() - start)`;
  const [command, ...args] = [...MEASURED_CORE, process.execPath, '--input-type=module', '-e', script];
  return Number(execFileSync(command, args, { cwd: here }));
}

async function evaluateMs(code) {
  const start = performance.now();
  await import(`data:text/javascript,${encodeURIComponent(`${Buffer.from(code)}//${start}`)}`);
  return performance.now() - start;
}

const gzipped = (code) => gzipSync(code, { level: 9 }).length;

async function rowsFor(form) {
  const built = packages.map((entry) => ({ ...entry, code: bundle(entry, form) }));
  const evaluations = await interleave(built, ({ code }) => evaluateMs(code));
  return built.map((entry) => [
    `\`${form}\` of ${entry.name}`,
    whole(gzipped(entry.code)),
    (gzipped(entry.code) / gzipped(built[1].code)).toFixed(2),
    whole(gzipped(bundle(entry, form, LIBRARIES))),
    median(evaluations.get(entry.name)).toFixed(1),
  ]);
}

export async function size() {
  const rows = [];
  for (const form in forms) rows.push(...(await rowsFor(form)));
  const head = ['Worker', 'Bytes', '× peer', 'Without the validators and CBOR', 'Loading it in Node, ms'];
  const imports = [...(await interleave(packages, importMs))].map(
    ([name, ms]) => `${median(ms).toFixed(0)} ms for ${name}`,
  );
  return { text: `${table(head, rows)}\n\nA cold import on Node takes ${imports.join(' and ')}.` };
}
