import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

import { here } from './processes.mjs';
import { interleave } from './rounds.mjs';

const HEADERS = { origin: 'https://app.example', 'user-agent': 'bench', accept: '*/*' };

function send({ url }, { path, body, token }) {
  const headers = {
    ...HEADERS,
    ...(body && { 'content-type': 'application/json' }),
    ...(token && { authorization: `Bearer ${token}` }),
  };
  return fetch(url + path, { method: body ? 'POST' : 'GET', headers, body });
}

async function checkAnswers(server, workload) {
  const response = await send(server, workload);
  assert.deepEqual(
    [response.status, await response.json()],
    [200, workload.answer],
    `${server.name} gives another answer`,
  );
  if (server.file === 'bare') return;
  assert.ok(response.headers.has('access-control-allow-origin'), `${server.name} has CORS off`);
  const { status } = await send(server, { ...workload, ...workload.bad });
  assert.ok(status === 400 || status === 401, `${server.name} answers a bad call with ${status}`);
}

async function wrk({ name, url }, { path, body = '', tokensFile = '' }, seconds) {
  const headers = Object.entries(HEADERS).flatMap((pair) => ['-H', pair.join(': ')]);
  const args = [
    '-t1',
    '-c32',
    '--timeout',
    '20s',
    `-d${seconds}s`,
    ...headers,
    '-s',
    join(here, 'wrk.lua'),
    url + path,
    '--',
    body,
    tokensFile,
  ];
  const { stdout } = await promisify(execFile)('wrk', args);
  assert.doesNotMatch(stdout, /Non-2xx|Socket errors/, `${name} failed under load`);
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]);
}

/** Requests a second, by server and round. Every server's answers are checked first. */
export async function loadTest(servers, workload) {
  for (const server of servers) await checkAnswers(server, workload);
  for (const server of servers) await wrk(server, workload, 3);
  return interleave(servers, (server) => wrk(server, workload, 1));
}
