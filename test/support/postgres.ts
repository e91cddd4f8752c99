import { execFile, execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

import pg from 'pg';
import { afterAll, onTestFinished } from 'vitest';

import { freePort, root } from './process.ts';
import { needsProgram } from './programs.ts';

// Debian keeps the server's programs off the PATH, and puts its own wrappers there.
const DEBIAN = '/usr/lib/postgresql';
const isDebian = existsSync(DEBIAN) && spawnSync('pg_lsclusters').error === undefined;
const folder = isDebian ? join(DEBIAN, readdirSync(DEBIAN).toSorted().at(-1), 'bin') : '';
const program = (name) => join(folder, name);
const run = promisify(execFile);
export const needsPostgres = needsProgram(program('initdb'), 'Postgres');

/** Postgres refuses to run as root. */
function account() {
  if (process.getuid?.() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

/** `initdb` takes seconds, so its result is kept for each version of Postgres, and copied from then on. */
async function initialize(data, options) {
  const version = execFileSync(program('initdb'), ['--version'], { encoding: 'utf8' });
  const template = join(root, '.scratch', version.replace(/\W+/g, '-'));
  const copy = (from, to) => run('cp', ['-Rp', `${from}/.`, to]);
  if (existsSync(template)) return void (await copy(template, data));

  if (options.uid) chownSync(data, options.uid, options.gid);
  const args = ['-D', data, '-U', 'test', '-A', 'trust', '-E', 'UTF8', '--no-sync'];
  await run(program('initdb'), args, options);
  mkdirSync(dirname(template), { recursive: true });
  const draft = mkdtempSync(`${template}draft-`);
  await copy(data, draft);
  try {
    renameSync(draft, template);
  } catch {
    // Another worker was first.
    rmSync(draft, { recursive: true });
  }
}

export async function startCluster() {
  const data = mkdtempSync(join(tmpdir(), 'xrpc-postgres-'));
  const options = { ...account(), cwd: data, stdio: 'ignore' };
  await initialize(data, options);

  const port = await freePort();
  const urlOf = (database) => `postgres://test@127.0.0.1:${port}/${database}`;
  let server;

  async function admin(text) {
    const client = new pg.Client(urlOf('postgres')).on('error', () => {});
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }

  async function start() {
    // Only processes are killed here, never the machine, so what is written needs no fsync to survive.
    const args = ['-D', data, '-p', port, '-h', '127.0.0.1', '-k', '', '-F'];
    for (let tries = 0; ; tries++) {
      // It exits at once while a killed server's processes still hold its shared memory.
      if (!server || server.exitCode !== null || server.signalCode !== null) {
        server = spawn(program('postgres'), args, options);
      }
      try {
        return void (await admin('SELECT 1'));
      } catch (error) {
        if (tries > 400) throw error;
        await sleep(50);
      }
    }
  }

  /** Sends a signal to the server and to each process that it has started. */
  function signal(name) {
    const children = spawnSync('pgrep', ['-P', server.pid], { encoding: 'utf8' }).stdout.split('\n');
    for (const pid of [server.pid, ...children.filter(Boolean)]) {
      try {
        process.kill(Number(pid), name);
      } catch {
        // It had ended by itself.
      }
    }
  }

  async function stop(send) {
    if (server.exitCode !== null || server.signalCode !== null) return;
    const exited = once(server, 'exit');
    send();
    await exited;
  }

  await start();
  return {
    port,
    urlOf,
    admin,
    start,
    signal,
    kill: () => stop(() => signal('SIGKILL')),
    async remove() {
      await stop(() => (signal('SIGCONT'), server.kill('SIGQUIT')));
      rmSync(data, { recursive: true });
    },
  };
}

/**
 * One Postgres for a test file, started when a test first needs it. The function that this returns gives a test an
 * empty database, and skips the test where there is no Postgres.
 */
export function usePostgres() {
  let starting;
  let count = 0;
  afterAll(async () => (await starting)?.remove());

  return async function newDatabase(context) {
    needsPostgres(context);
    const cluster = await (starting ??= startCluster());
    const name = `test_${++count}`;
    await cluster.admin(`CREATE DATABASE ${name}`);
    return {
      ...cluster,
      name,
      url: cluster.urlOf(name),
      connect(options = {}) {
        const pool = new pg.Pool({
          host: '127.0.0.1',
          port: cluster.port,
          user: 'test',
          database: name,
          ...options,
        });
        onTestFinished(() => pool.end());
        return pool.on('error', () => {});
      },
    };
  };
}
