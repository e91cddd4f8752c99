import { once } from 'node:events';
import { request } from 'node:http';
import { join } from 'node:path';
import { text as textOf } from 'node:stream/consumers';

import { build } from 'esbuild';

import { binary, launch, startWorkerd } from '../runtimes/launch.ts';
import { freePort, root, startServer } from '../support/process.ts';

const entries = { node: 'node.ts', bun: 'process.ts', deno: 'process.ts', workerd: 'worker.ts' };
const bundles = {};

/** The app and `dist` in one file, as the runtime resolves them. Hundreds of processes start several times as fast. */
async function bundle(runtime) {
  const outfile = join(root, `.scratch/faults/${runtime}.mjs`);
  await build({
    entryPoints: [join(import.meta.dirname, 'app', entries[runtime])],
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'neutral',
    conditions: [runtime],
    external: ['node:*', 'bun', 'bun:*', 'pg', 'ws'],
  });
  return outfile;
}

async function startProcess(runtime, folder) {
  const entry = await (bundles[runtime] ??= bundle(runtime));
  if (runtime === 'node') {
    const env = { NODE_COMPILE_CACHE: join(root, '.scratch/faults/compile-cache') };
    return startServer(binary('node'), [entry], await freePort(), { env });
  }
  if (runtime === 'workerd') return startWorkerd(entry, await freePort(), { storage: folder });
  return launch(runtime, entry);
}

/** Processes start a few at a time, so that they do not starve the cells that are running. */
const lanes = [Promise.resolve(), Promise.resolve(), Promise.resolve()];
function inTurn(work) {
  const result = lanes.shift().then(work);
  lanes.push(result.catch(() => {}));
  return result;
}

/** The service of `app/`, in a child process of its own. It keeps what the process says, through restarts. */
export function createProduct(context, { runtime, folder, job }) {
  let child, exit;
  let earlierOutput = '';
  context.onTestFinished(() => child?.stop());

  async function call(path, method = 'GET', body?) {
    const [response] = await once(request(child.url + path, { method }).end(body), 'response');
    return { status: response.statusCode, text: await textOf(response) };
  }

  const product = {
    /** Every body that the health check has given. */
    healthBodies: new Set(),
    output: () => earlierOutput + (child?.output() ?? ''),
    /** `[code, signal]`, once the process has ended. */
    exit: () => exit,
    signal: (name) => void child.stop(name),

    start: () =>
      inTurn(async () => {
        const started = await startProcess(runtime, folder);
        [earlierOutput, child, exit] = [product.output(), started, undefined];
        child.exited.then((how) => (exit = how));
        await product.control('start', job);
      }),

    async control(name, argument) {
      const { status, text } = await call(`/${name}`, 'POST', JSON.stringify(argument));
      if (status !== 200) throw new Error(`${name} failed: ${text}`);
    },

    async health() {
      const { status, text } = await call('/xrpc/_health');
      product.healthBodies.add(text);
      return { ...JSON.parse(text), status };
    },

    /** Nothing if the query fails. */
    counts: async () => JSON.parse((await call('/xrpc/com.example.getCounts')).text).counts,
  };
  return product;
}
