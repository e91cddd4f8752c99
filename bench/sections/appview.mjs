import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';

import { AppBskyFeedGetTimeline } from '@atcute/bluesky';
import { parse } from '@atcute/lexicons';

import { latenciesAt, rawCall } from '../fixed-rate.mjs';
import { loadTest } from '../load.mjs';
import { withServers, WITHOUT_NATIVE } from '../processes.mjs';
import {
  best,
  interleave,
  isPeer,
  median,
  quantile,
  ratios,
  ROUNDS,
  spread,
  table,
  whole,
} from '../rounds.mjs';
import { createDatabase, didOf, openDatabase } from '../timelines.mjs';
import { forge, makeToken, signers } from '../tokens.mjs';
import { TIMELINE } from '../workloads.mjs';

const ISSUERS = 10_000;
/** Calls a second for the latency: one that the slowest server can keep up with. */
const RATE = 150;
const CALLS_A_ROUND = 400;
const BY_HAND = 'by hand, with secp256k1';

const specs = [
  { name: BY_HAND, file: 'appview/by-hand' },
  { name: 'xrpc-router', file: 'appview/ours', flags: WITHOUT_NATIVE },
  { name: 'xrpc-router, with secp256k1 installed', file: 'appview/ours' },
  { name: '@atcute/xrpc-server on @hono/node-server', file: 'appview/atcute' },
  { name: '@atproto/xrpc-server', file: 'appview/atproto' },
];

/** Writes the database, and a file with a token of each account. */
async function prepare({ DB, TOKENS }) {
  const [keys, tokens] = [[], []];
  for (let account = 0; account < ISSUERS; account++) {
    const { keypair, key } = await signers.k256();
    keys.push(key);
    tokens.push(await makeToken(keypair, didOf(account), TIMELINE));
  }
  createDatabase(DB, keys);
  writeFileSync(TOKENS, tokens.join('\n'));

  const answer = await openDatabase(DB).timeline(didOf(0), 50);
  parse(AppBskyFeedGetTimeline.mainSchema.output.schema, answer);
  const workload = {
    path: `/xrpc/${TIMELINE}?limit=50`,
    headers: { 'accept-encoding': 'gzip' },
    token: tokens[0],
    tokensFile: TOKENS,
    answer,
    bad: { token: forge(tokens) },
  };
  return { workload, tokens };
}

/** Checks that a server counts calls by account and compresses. Gives its gzip level, and the bytes that it sends. */
async function inspect(server, workload, [token, other]) {
  const responses = [];
  for (const each of [token, other, token]) responses.push(await rawCall(server, workload, each));
  const [first, second, third] = responses.map(({ headers }) => Number(headers['ratelimit-remaining']));
  assert.deepEqual([second, third], [first, first - 1], `${server.name} does not count by account`);

  const { headers, body } = responses[0];
  assert.equal(headers['content-encoding'], 'gzip', `${server.name} does not use gzip`);
  // A response does not say its level, so that is the one which comes closest to its size.
  const plain = gunzipSync(body);
  const gaps = Array.from({ length: 10 }, (_, level) =>
    Math.abs(gzipSync(plain, { level }).length - body.length),
  );
  return [gaps.indexOf(Math.min(...gaps)), whole(body.length)];
}

export async function appview() {
  const env = {
    DB: join(process.env.RUN_FOLDER, 'appview.sqlite'),
    TOKENS: join(process.env.RUN_FOLDER, 'appview-tokens'),
  };
  const { workload, tokens } = await prepare(env);

  return withServers(
    specs.map((spec) => ({ ...spec, env })),
    async (servers) => {
      const codings = new Map();
      for (const server of servers) {
        if (server.file === 'appview/ours') await server.ask('warm');
        codings.set(server.name, await inspect(server, workload, tokens));
      }
      const samples = await loadTest(servers, workload, { seconds: 1, rounds: Math.ceil((ROUNDS * 5) / 3) });
      const atFixedRate = (server) => {
        const start = Math.floor(Math.random() * (ISSUERS - CALLS_A_ROUND));
        return latenciesAt(RATE, server, workload, tokens.slice(start, start + CALLS_A_ROUND));
      };
      const latencies = await interleave(servers, atFixedRate, Math.ceil(ROUNDS / 3));

      const rows = [...samples].map(([name, rates]) => [
        name,
        whole(median(rates)),
        spread(ratios(rates, best(samples, isPeer))),
        spread(ratios(rates, samples.get(BY_HAND))),
        ...[0.5, 0.99].map((q) => quantile(latencies.get(name).flat(), q).toFixed(1)),
        ...codings.get(name),
      ]);
      const head = [
        'Server',
        'Requests/s',
        '× best peer',
        'Share of by hand',
        `Median at ${RATE}/s, ms`,
        '99th percentile',
        'gzip level',
        `Bytes sent for ${whole(JSON.stringify(workload.answer).length)}`,
      ];
      return { text: table(head, rows) };
    },
  );
}
