import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { expect, onTestFinished, test } from 'vitest';

import { range } from '../support/events.ts';
import { startLabeler } from '../support/labeler.ts';
import { root } from '../support/process.ts';
import { startRedis } from '../support/redis.ts';
import { tempFolder } from '../support/temp-folder.ts';

const onSqlite = () => ({ SQLITE_PATH: join(tempFolder(), 'labeler.sqlite') });
const [a, b] = ['did:web:a.example.com', 'did:web:b.example.com'];

test('grants, revokes and expires badges, and the script prints those in force', async () => {
  const labeler = await startLabeler(onSqlite());
  expect((await labeler.set({ subject: a, badge: 'first' }, 'guess')).status).toBe(401);
  expect(await labeler.set({ subject: a, badge: 'Not Kebab' })).toMatchObject({
    status: 400,
    error: 'InvalidBadge',
  });

  const granted = await labeler.set({ subject: a, badge: 'revoked' });
  await labeler.set({ subject: b, badge: 'lasting', expiresAt: '2999-01-01T00:00:00.000Z' });
  await labeler.set({ subject: b, badge: 'expired', expiresAt: '2001-01-01T00:00:00.000Z' });
  const revoked = await labeler.set({ subject: a, badge: 'revoked', revoke: true });
  expect([revoked.seq, revoked.label.neg, revoked.label.cts > granted.label.cts]).toEqual([4, true, true]);

  expect((await labeler.query(`uriPatterns=${a}`)).labels).toEqual([revoked.label]);
  expect((await labeler.query('uriPatterns=did:web:b*&limit=1&cursor=2')).labels).toMatchObject([
    { val: 'expired' },
  ]);
  expect((await labeler.query(`uriPatterns=*&sources=${a}`)).labels).toEqual([]);

  const script = spawn(process.execPath, ['--import', 'tsx', 'examples/labeler/badges.ts', labeler.url], {
    cwd: root,
  });
  onTestFinished(() => void script.kill());
  let printed = '';
  script.stdout.on('data', (chunk) => (printed += chunk));
  await expect.poll(() => printed).toContain(`: 1\n  ${b} lasting until 2999`);
});

/** Every acknowledged label must be in the stream at its seq, once, and in the query. */
async function expectKept(labeler, acknowledged) {
  const { head } = await labeler.get('/xrpc/_health');
  const stream = (await (await labeler.stream(0)).take(head)).map(({ payload }) => payload);
  expect(stream.map(({ seq }) => seq)).toEqual(range(1, head));
  expect(acknowledged.map(({ seq }) => stream[seq - 1].labels[0])).toEqual(
    acknowledged.map(({ label }) => label),
  );
  expect(await labeler.allLabels()).toEqual(stream.map(({ labels }) => labels[0]));
}

let subjects = 0;
const grant = (labeler) => labeler.set({ subject: `did:web:u${subjects++}.example.com`, badge: 'kept' });

test.for(['SQLite', 'Redis'])(
  'on %s, 20 kills in the middle of appends lose no acknowledged label',
  { timeout: 180_000 },
  async (kind, context) => {
    const env = kind === 'Redis' ? { REDIS_URL: (await startRedis(context)).url } : onSqlite();
    const acknowledged = [];
    const documents = new Set();

    for (let round = 0; round < 20; round++) {
      const labeler = await startLabeler(env);
      documents.add(JSON.stringify(await labeler.get('/.well-known/did.json')));
      const enough = acknowledged.length + 5 + round;
      const write = async () => {
        for (let n = 0; n < 100; n++) {
          if (acknowledged.push(await grant(labeler)) === enough) setTimeout(labeler.stop, round % 4);
        }
      };
      const writers = await Promise.allSettled([write(), write(), write(), write()]);
      expect(writers.map(({ status }) => status)).toEqual(Array(4).fill('rejected'));
    }

    expect(documents.size).toBe(1);
    await expectKept(await startLabeler(env), acknowledged);
  },
);

test.for([false, true])(
  'a subscriber hops between two instances with no gap or repeat (Redis restarts: %s)',
  { timeout: 60_000 },
  async (restarts, context) => {
    const redis = await startRedis(context);
    const instances = await Promise.all([1, 2].map(() => startLabeler({ REDIS_URL: redis.url })));
    const stayer = await instances[1].stream(0);
    const acknowledged = [];
    const writing = Promise.all(
      instances.map(async (labeler) => {
        for (let n = 0; n < 150; n++) acknowledged.push(await grant(labeler));
      }),
    );

    const seen = [];
    for (let hop = 0; seen.length < 300; hop++) {
      if (restarts && hop === 3) {
        await redis
          .kill()
          .then(() => sleep(100))
          .then(redis.start);
      }
      const socket = await instances[hop % 2].stream(seen.at(-1) ?? 0);
      seen.push(...(await socket.take(1)).slice(0, 20).map(({ payload }) => payload.seq));
      socket.ws.terminate();
    }
    await writing;

    expect(seen).toEqual(range(1, 300));
    expect((await stayer.take(300)).map(({ payload }) => payload.seq)).toEqual(seen);
    for (const labeler of instances) await expectKept(labeler, acknowledged);
  },
);
