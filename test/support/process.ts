import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

import { compiled } from './compiled.ts';

export const root = fileURLToPath(new URL('../../', import.meta.url));

const succeeds = (server) =>
  once(server, 'listening').then(
    () => true,
    () => false,
  );

/**
 * A port that stays free for a server that starts later, or starts again. It is below the range from which the system
 * gives ports to other sockets. A UDP socket of the same number keeps other workers off it until this one exits.
 */
export async function freePort() {
  for (let tries = 0; tries < 100; tries++) {
    const port = randomInt(20_000, 32_768);
    const claim = createSocket('udp4').unref();
    if (await succeeds(claim.bind(port, '127.0.0.1'))) {
      const server = createServer().listen(port, '127.0.0.1');
      if (await succeeds(server)) return once(server.close(), 'close').then(() => port);
    }
    claim.close();
  }
  throw new Error('found no free port');
}

function accepts(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => (socket.destroy(), resolve(true)));
    socket.on('error', () => resolve(false));
  });
}

export async function untilListening(child, port) {
  for (let tries = 0; !(await accepts(port)); tries++) {
    if (child.exitCode !== null || tries > 3000) {
      throw new Error(`${child.spawnargs.join(' ')} did not start`);
    }
    await sleep(20);
  }
}

/** Starts a server process, and waits until it accepts connections on `port`. */
export async function startServer(command, args, port, { env = {}, cwd = root } = {}) {
  const child = spawn(command, args, { cwd, env: { ...process.env, PORT: port, HOST: '127.0.0.1', ...env } });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => (output = (output + chunk).slice(-1e5)));
  }
  const exited = once(child, 'exit');
  const stop = (signal = 'SIGKILL') => (child.kill(signal), exited);

  await untilListening(child, port).catch(async (error) => {
    await stop();
    throw new Error(`${error.message}:\n${output}`);
  });
  return { port, url: `http://127.0.0.1:${port}`, pid: child.pid, stop, exited, output: () => output };
}

/** Starts a TypeScript server on this version of Node. */
export async function startScript(path, env = {}) {
  return startServer(process.execPath, [await compiled(path)], await freePort(), {
    env,
  });
}
