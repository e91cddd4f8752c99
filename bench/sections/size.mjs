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

const SHARED = ['@atcute/lexicons', '@atcute/cbor', '@atcute/uint8array', '@atcute/bluesky'];

function bundle({ root, cors }, external = []) {
  const contents = `
    import * as getFeedSkeleton from '@atcute/bluesky/types/app/feed/getFeedSkeleton';
    import { json, XRPCRouter } from '${root}';
    import { cors } from '${cors}';
    const router = new XRPCRouter({ middlewares: [cors()] });
    router.addQuery(getFeedSkeleton, { handler: () => json({ feed: [] }) });
    export default router;`;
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

export async function size() {
  const built = packages.map((entry) => ({ ...entry, code: bundle(entry) }));
  const imports = await interleave(built, importMs);
  const evaluations = await interleave(built, ({ code }) => evaluateMs(code));
  const gzipped = built.map(({ code }) => gzipSync(code, { level: 9 }).length);
  const rows = built.map(({ name }, index) => [
    name,
    whole(gzipped[index]),
    (gzipped[index] / gzipped[1]).toFixed(2),
    whole(gzipSync(bundle(packages[index], SHARED), { level: 9 }).length),
    median(evaluations.get(name)).toFixed(1),
    median(imports.get(name)).toFixed(0),
  ]);
  return {
    text: table(
      [
        'Package',
        'Worker, bytes',
        '× peer',
        'Without the libraries that both use',
        'Loading that bundle in Node, ms',
        'Cold import on Node, ms',
      ],
      rows,
    ),
  };
}
