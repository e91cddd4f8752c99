import { once } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';

import { AppBskyActorProfile, AppBskyFeedLike, AppBskyFeedPost } from '@atcute/bluesky';
import Database from 'libsql';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Indexer, IngestError, memoryCursor } from 'xrpc-router/ingest';
import { createTestSource } from 'xrpc-router/testing';

import { range } from '../support/events.ts';
import { ComExampleGreet } from '../support/schemas.ts';
import { alice, commitSource, indexPosts, post, sendPost, sendPosts, start } from './indexing.ts';

/** A running indexer of posts with every handler, which notes what each gets. */
function recording(schema = AppBskyFeedPost) {
  const source = createTestSource();
  const [events, errors] = [[], []];
  const note = (event) => void events.push(event);
  const indexer = new Indexer({ source, onError: (error) => errors.push(error) })
    .addCollection(schema, { put: note, delete: note })
    .onIdentity(note)
    .onAccount(note)
    .onSync(note);
  start(indexer);
  return { source, indexer, events, errors };
}

const failOn =
  (bad, seen) =>
  ({ record }) => {
    seen.push(record.text);
    if (record.text === bad) throw new Error('no room');
  };

describe('handlers', () => {
  test('get a record as it is created, updated and deleted', async () => {
    const { source, events } = recording();
    const created = await source.put(AppBskyFeedPost, { did: alice, rkey: 'a', record: post('one') });
    const updated = await source.put(AppBskyFeedPost, { did: alice, rkey: 'a', record: post('two') });
    await source.delete(created.uri);

    const collection = 'app.bsky.feed.post';
    const uri = `at://${alice}/${collection}/a`;
    const common = {
      uri,
      did: alice,
      collection,
      rkey: 'a',
      rev: expect.any(String),
      time: expect.any(Number),
      live: true,
    };
    expect(events).toEqual([
      { ...common, kind: 'create', cid: created.cid, record: { $type: collection, ...post('one') } },
      { ...common, kind: 'update', cid: updated.cid, record: { $type: collection, ...post('two') } },
      { ...common, kind: 'delete' },
    ]);
    expect(updated.cid).not.toBe(created.cid);
  });

  test('get identity, account and sync events, and nothing of other collections', async () => {
    const { source, indexer, events, errors } = recording();
    await source.identity({ did: alice, handle: 'alice.example.com' });
    await source.put(AppBskyFeedLike, { did: alice, record: {} });
    await source.account({ did: alice, active: false, status: 'takendown' });
    await indexer.handle({ kind: 'sync', did: alice, time: 1 });
    expect(events).toMatchObject([
      { kind: 'identity', did: alice, handle: 'alice.example.com' },
      { kind: 'account', active: false, status: 'takendown' },
      { kind: 'sync' },
    ]);
    expect(errors).toEqual([]);
  });

  test('are all that the source is asked for', async () => {
    const source = commitSource([]);
    const open = vi.spyOn(source, 'open');
    await indexPosts({ source }, () => {})
      .onAccount(() => {})
      .run();
    expect(open.mock.calls[0][0]).toEqual({
      collections: new Set(['app.bsky.feed.post']),
      kinds: ['account'],
    });
  });

  test('that are synchronous and slow leave the event loop its turns', async () => {
    const source = commitSource(range(1, 16).map((n) => [`${n}`]));
    const hadTurn = [];
    let hasTurned = false;
    await indexPosts({ source }, () => {
      setImmediate(() => (hasTurned = true));
      hadTurn.push(hasTurned);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }).run();
    expect(hadTurn.at(-1)).toBe(true);
  });

  test('that are set up wrong are refused', async () => {
    const put = () => {};
    const add = (schema, handlers) => () => new Indexer().addCollection(schema, handlers);
    expect(add(ComExampleGreet, { put })).toThrow("expected a record's schema");
    expect(add(AppBskyFeedPost, {})).toThrow('must be a function');
    expect(add(AppBskyFeedPost, { put, delete: 'yes' })).toThrow('must be a function');
    expect(() => indexPosts({}, put).addCollection(AppBskyFeedPost, { put })).toThrow('already');
    expect(() => new Indexer({ concurrency: 0 })).toThrow('at least 1');
    expect(() => new Indexer({ whenFailed: 'ignore' })).toThrow("'stop' or 'skip'");
    expect(() => new Indexer({ cursor: new Database(':memory:') })).toThrow('must come from sqliteCursor');
    await expect(indexPosts({}, put).run()).rejects.toThrow('no source');
    await expect(new Indexer({ source: createTestSource() }).run()).rejects.toThrow('no handlers');

    const { indexer } = recording();
    expect(() => indexer.addCollection(AppBskyFeedLike, { put })).toThrow('before the indexer runs');
    await expect(indexer.run()).rejects.toThrow('running already');
  });
});

describe('an invalid event', () => {
  test.for([
    ['a missing field', { createdAt: undefined }, 'createdAt'],
    ['too long a text', { text: 'x'.repeat(301) }, 'text'],
    ['a day that does not exist', { createdAt: '2026-02-30T00:00:00Z' }, 'createdAt'],
    ['a fraction in an unknown field', { extra: 0.5 }, 'integer'],
    ["another collection's type", { $type: 'app.bsky.feed.like' }, '$type'],
  ])('with %s is skipped, counted and reported', async ([, fields, reason]) => {
    const { source, indexer, events, errors } = recording();
    const { uri } = await source.put(AppBskyFeedPost, { did: alice, record: { ...post('bad'), ...fields } });
    await sendPost(source, 'good');
    expect(events.map(({ record }) => record.text)).toEqual(['good']);
    expect(errors).toMatchObject([{ code: 'InvalidEvent', event: { uri } }]);
    expect(errors[0].message).toContain(uri);
    expect(errors[0].message).toContain(reason);
    expect(indexer.status()).toMatchObject({ invalid: 1, handled: 1, cursor: 2 });
  });

  test('that replaces a record deletes it', async () => {
    const { source, events } = recording();
    const { uri } = await source.put(AppBskyFeedPost, { did: alice, rkey: 'a', record: post('good') });
    await source.put(AppBskyFeedPost, { did: alice, rkey: 'a', record: { text: 1 } });
    expect(events).toMatchObject([{ kind: 'create' }, { kind: 'delete', uri }]);
    expect(events[1]).not.toHaveProperty('record');
  });

  test('that replaces a record deletes it where there is no put', async () => {
    const source = createTestSource();
    const deleted = vi.fn();
    start(new Indexer({ source, onError() {} }).addCollection(AppBskyFeedPost, { delete: deleted }));
    await source.put(AppBskyFeedPost, { did: alice, rkey: 'a', record: post('good') });
    await source.put(AppBskyFeedPost, { did: alice, rkey: 'a', record: { text: 1 } });
    expect(deleted).toHaveBeenCalledOnce();
  });

  test('includes a record under another key than the only one allowed, but not a legacy blob', async () => {
    const { source, events, errors } = recording(AppBskyActorProfile);
    const avatar = {
      cid: 'bafkreigdcnuvcw5cwtnfn7tmd3cwmqyaqqfj2yzjvz7sjclp33sdnylmqe',
      mimeType: 'image/png',
    };
    await source.put(AppBskyActorProfile, { did: alice, rkey: 'other', record: {} });
    await source.put(AppBskyActorProfile, { did: alice, rkey: 'self', record: { avatar } });
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('must be self')]);
    expect(events).toMatchObject([{ rkey: 'self' }]);
  });

  const write = { did: alice, collection: 'app.bsky.feed.post', rkey: 'a', rev: 'r', uri: 'at://' };
  test.for([
    [{ ...write, kind: 'create', cid: 'c' }, 'record is missing'],
    [{ ...write, kind: 'update', did: 'alice' }, 'DID'],
    [{ ...write, kind: 'delete', rkey: 'a/b' }, 'record key'],
    [{ ...write, kind: 'delete', rev: undefined }, 'revision'],
    [{ kind: 'account', did: alice }, 'whether it is active'],
    [{ kind: 'account', did: alice, active: false, status: {} }, 'status'],
    [{ kind: 'identity', did: alice, handle: 1 }, 'handle'],
  ])('reaches no handler through handle(): %j', async ([event, reason]) => {
    const { indexer, events, errors } = recording();
    await indexer.handle(event);
    expect(events).toEqual([]);
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining(reason)]);
  });

  test('cannot flood the console or write escapes to it, and a broken onError stops nothing', async () => {
    const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => logged.mockRestore());
    const event = { kind: 'sync', did: '\u001b[2J' };
    const indexer = new Indexer().onSync(() => {});
    for (const _ of range(1, 50)) await indexer.handle(event);
    expect(logged.mock.calls).toEqual([[expect.stringContaining('\ufffd[2J')]]);
    expect(indexer.status().invalid).toBe(50);

    await new Indexer({ onError: () => JSON.parse('{') }).onSync(() => {}).handle(event);
    await expect.poll(() => logged.mock.lastCall).toEqual([expect.any(SyntaxError)]);
  });
});

describe('a handler that fails', () => {
  const source = commitSource([['a'], ['b', 'bad', 'c'], ['d']]);

  test('is retried, and then stops the run with the event named and the cursor before it', async () => {
    const seen = [];
    const cursor = memoryCursor();
    const indexer = indexPosts({ source, cursor, retries: 2 }, failOn('bad', seen));
    const error = await indexer.run().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(IngestError);
    expect(error).toMatchObject({
      code: 'HandlerFailed',
      message: `the handler for the create of at://${alice}/app.bsky.feed.post/bad failed: no room`,
      event: { rkey: 'bad' },
      cause: { message: 'no room' },
    });
    expect(seen.splice(0)).toEqual(['a', 'b', 'bad', 'bad', 'bad']);
    expect(indexer.status()).toMatchObject({ state: 'stopped', cursor: 1, retries: 2 });

    await indexPosts({ source, cursor }, failOn(undefined, seen)).run();
    expect(seen).toEqual(['b', 'bad', 'c', 'd']);
  });

  test('is skipped on request, and the rest of its commit is not', async () => {
    const seen = [];
    const indexer = indexPosts({ source, retries: 0, whenFailed: 'skip' }, failOn('bad', seen));
    await indexer.run();
    expect(seen).toEqual(['a', 'b', 'bad', 'c', 'd']);
    expect(indexer.errors).toMatchObject([{ code: 'HandlerFailed', event: { rkey: 'bad' } }]);
    expect(indexer.status()).toMatchObject({ cursor: 3, handled: 4, skipped: 1 });
  });

  test('does not hold up a stop with its retries', async () => {
    const seen = [];
    const indexer = indexPosts({ source, retries: Infinity }, failOn('bad', seen));
    const run = start(indexer);
    await expect.poll(() => seen).toContain('bad');
    expect(await run.stop()).toBeUndefined();
    expect(indexer.status().cursor).toBe(1);
  });

  test('by taking too long stops the run, even under skip', async () => {
    const options = { source, timeoutSeconds: 0.05, whenFailed: 'skip' };
    const indexer = indexPosts(options, ({ rkey }) => rkey === 'bad' && new Promise(() => {}));
    await expect(indexer.run()).rejects.toThrow('/bad has not finished in 0.05 s');
    expect(indexer.status().cursor).toBe(1);
  });
});

test('a handler is not late if its answer came while the process was paused', async () => {
  const source = createTestSource();
  const { port1, port2 } = new MessageChannel();
  const pause = () => {
    port1.postMessage('answer');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
  };
  const run = start(
    indexPosts({ source, timeoutSeconds: 0.1 }, () => {
      // Timers come next in the event loop, before it reads anything.
      setImmediate(pause);
      return once(port2, 'message');
    }),
  );
  await sendPost(source, 'a');
  expect(await run.stop()).toBeUndefined();
});

describe('concurrency', () => {
  const didOf = (n) => `did:web:user${n % 7}.example.com`;

  test("handles that many accounts at once, and each account's events in order", async () => {
    const source = createTestSource();
    const [running, finished] = [new Set(), []];
    let most = 0;
    const indexer = indexPosts({ source, concurrency: 4, retries: 0 }, async ({ did, record }) => {
      if (running.has(did)) throw new Error('two events of one account at once');
      most = Math.max(most, running.add(did).size);
      await sleep(record.text % 3);
      running.delete(did);
      finished.push(Number(record.text));
    });
    start(indexer);
    await Promise.all(range(1, 140).map((n) => sendPost(source, n, didOf(n))));
    const byAccount = (a, b) => (a % 7) - (b % 7);
    expect(finished.toSorted(byAccount)).toEqual(range(1, 140).toSorted(byAccount));
    expect(most).toBe(4);
  });

  test('keeps the cursor before a failed event, though later ones have finished', async () => {
    const source = createTestSource();
    const finished = [];
    const indexer = indexPosts({ source, concurrency: 7, retries: 0 }, async ({ record }) => {
      if (record.text !== '3') return finished.push(record.text);
      await nextTurn();
      throw new Error('no room');
    });
    const sent = Promise.allSettled(range(1, 6).map((n) => sendPost(source, n, didOf(n))));
    await expect(indexer.run()).rejects.toThrow('no room');
    expect(finished).toEqual(['1', '2', '4', '5', '6']);
    expect(indexer.status().cursor).toBe(2);
    expect((await sent).filter(({ status }) => status === 'fulfilled')).toHaveLength(2);
  });
});

test('status() tells the state, lag and counts, and a stop waits for the handler and saves', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const source = createTestSource();
  let finish;
  const indexer = indexPosts({ source }, () => new Promise((resolve) => (finish = resolve)));
  expect(indexer.status()).toEqual({
    isHealthy: false,
    problem: 'it has not been run',
    state: 'stopped',
    isTransactional: false,
    cursor: undefined,
    lagSeconds: undefined,
    quietSeconds: 0,
    handled: 0,
    invalid: 0,
    skipped: 0,
    retries: 0,
    reconnects: 0,
  });

  const run = start(indexer);
  void sendPosts(source, ['a', 'b']);
  while (!finish) await nextTurn();
  vi.setSystemTime(Date.now() + 30_000);
  expect(indexer.status()).toMatchObject({
    state: 'connected',
    lagSeconds: 30,
    quietSeconds: 30,
    cursor: undefined,
  });

  const stopped = run.stop();
  expect(await Promise.race([stopped, nextTurn('waiting')])).toBe('waiting');
  finish();
  await stopped;
  vi.setSystemTime(Date.now() + 30_000);
  expect(indexer.status()).toMatchObject({ state: 'stopped', lagSeconds: 30, cursor: 1, handled: 1 });
});

describe('createTestSource', () => {
  test('keeps events for a run, rejects those that it stops on, and gives them to the next', async () => {
    const source = createTestSource();
    const seen = [];
    const sent = ['a', 'bad', 'b'].map((text) => sendPost(source, text).catch((error) => error.code));
    await expect(indexPosts({ source, retries: 0 }, failOn('bad', seen)).catchUp()).rejects.toThrow(
      'no room',
    );
    expect(await Promise.all(sent)).toEqual([
      { uri: expect.stringMatching(/\/[2-7a-z]{13}$/), cid: expect.stringMatching(/^bafyrei/) },
      'HandlerFailed',
      'HandlerFailed',
    ]);
    expect(await indexPosts({ source }, failOn(undefined, seen)).catchUp()).toBe(true);
    expect(seen).toEqual(['a', 'bad', 'bad', 'b']);
  });

  test("does not take another source's cursor for its own", async () => {
    const [cursor, seen] = [memoryCursor(), []];
    for (const text of ['a', 'b']) {
      const source = createTestSource();
      await Promise.all([
        sendPost(source, text),
        indexPosts({ source, cursor }, failOn(undefined, seen)).catchUp(),
      ]);
    }
    expect(seen).toEqual(['a', 'b']);
  });

  test("refuses to delete what is not a record's URI", async () => {
    await expect(createTestSource().delete(`at://${alice}`)).rejects.toThrow('expected at://');
  });
});
