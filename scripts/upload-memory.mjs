// Streams 90 MiB to a binary procedure, and fails if the server's memory grows by 64 MiB.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { request } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGzip } from 'node:zlib';

import { ComAtprotoRepoUploadBlob } from '@atcute/atproto';
import { json, XRPCRouter } from 'xrpc-router';
import { serve } from 'xrpc-router/node';

const MIB = 1024 * 1024;

async function runServer() {
  const router = new XRPCRouter().addProcedure(ComAtprotoRepoUploadBlob, {
    async handler({ request }) {
      const before = process.memoryUsage.rss();
      // A consumer that is slow to start shows whether the upload piles up in front of it.
      await sleep(500);
      let size = 0;
      for await (const chunk of request.body) size += chunk.length;
      return json({ size, growth: process.resourceUsage().maxRSS * 1024 - before });
    },
  });
  process.send((await serve(router, { port: 0, host: '127.0.0.1' })).url);
}

async function measure(name, headers, ...transforms) {
  const server = fork(import.meta.filename, ['server']);
  try {
    const [url] = await once(server, 'message');
    const upload = request(`${url}/xrpc/com.atproto.repo.uploadBlob`, { method: 'POST', headers });
    const [[response]] = await Promise.all([
      once(upload, 'response'),
      pipeline(Array(90).fill(Buffer.alloc(MIB)), ...transforms, upload),
    ]);
    const { size, growth } = JSON.parse(Buffer.concat(await response.toArray()));
    console.log(`${name}: ${size / MIB} MiB arrived, peak memory grew by ${(growth / MIB).toFixed(1)} MiB`);
    if (size !== 90 * MIB || growth >= 64 * MIB) process.exitCode = 1;
  } finally {
    server.kill();
  }
}

if (process.argv[2] === 'server') {
  await runServer();
} else {
  await measure('declared length', { 'content-length': 90 * MIB });
  await measure('chunked', {});
  await measure('gzip', { 'content-encoding': 'gzip' }, createGzip());
}
