import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { loadTest } from '../load.mjs';
import { here, MEASURED_CORE, withServers, WITHOUT_NATIVE } from '../processes.mjs';
import { againstBestPeer, interleave, median, ratios, ROUNDS, spread, table, whole } from '../rounds.mjs';
import { makeTokens } from '../tokens.mjs';
import { workloads } from '../workloads.mjs';

/** More tokens than any server gets through in a round, so that none comes twice in one. */
async function withTokens(curve, use) {
  const { key, tokens } = await makeTokens(curve, 25_000);
  const folder = mkdtempSync(join(tmpdir(), 'xrpc-bench-'));
  const tokensFile = join(folder, 'tokens');
  writeFileSync(tokensFile, tokens.join('\n'));
  try {
    return await use({ ISSUER_KEY: key }, tokensFile, tokens);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function signedQuery() {
  return withTokens('k256', (env, tokensFile, [token, other]) => {
    const specs = [
      { name: 'xrpc-router', file: 'ours', flags: WITHOUT_NATIVE },
      { name: 'xrpc-router, with secp256k1 installed', file: 'ours' },
      { name: '@atcute/xrpc-server on @hono/node-server', file: 'atcute' },
      { name: '@atproto/xrpc-server', file: 'atproto' },
    ].map((spec) => ({ ...spec, env: { ...env, VARIANT: 'signed' } }));
    const forged = token.replace(/[^.]+$/, other.split('.')[2]);
    const workload = { ...workloads.query, token, tokensFile, bad: { token: forged } };
    return withServers(specs, async (servers) => ({
      text: againstBestPeer(
        await loadTest(servers, workload, { seconds: 1, rounds: ROUNDS * 2 }),
        'Signed queries/s',
      ),
    }));
  });
}

export async function tokenChecks() {
  const rows = [];
  for (const curve of ['k256', 'p256']) {
    const contenders = [
      { name: 'xrpc-router', from: '../dist/src/auth/index.js', flags: WITHOUT_NATIVE },
      ...(curve === 'k256'
        ? [{ name: 'xrpc-router, with secp256k1 installed', from: '../dist/src/auth/index.js' }]
        : []),
      { name: '@atcute/xrpc-server', from: '@atcute/xrpc-server/auth' },
    ];
    const samples = await withTokens(curve, (env, tokensFile) => {
      const measure = ({ from, flags = [] }) => {
        const [command, ...args] = [
          ...MEASURED_CORE,
          process.execPath,
          ...flags,
          join(here, 'check-tokens.mjs'),
          from,
          tokensFile,
        ];
        return Number(execFileSync(command, args, { env: { ...process.env, ...env } }));
      };
      return interleave(contenders, measure, Math.ceil(ROUNDS / 2));
    });
    for (const [name, rates] of samples) {
      rows.push([
        curve,
        name,
        whole(median(rates)),
        spread(ratios(rates, samples.get('@atcute/xrpc-server'))),
      ]);
    }
  }
  return { text: table(['Curve', 'Verifier', 'Checks/s', '× peer'], rows) };
}
