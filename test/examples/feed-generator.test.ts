import { readdirSync } from 'node:fs';
import { join } from 'node:path';

import { AppBskyFeedPost } from '@atcute/bluesky';
import Database from 'libsql';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createTestSource } from 'xrpc-router/testing';

import { createFeed } from '../../examples/feed-generator/feed.ts';
import { outcome } from '../support/http.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { postEvent, startJetstreamOf } from './jetstream.ts';
import { startExample } from './start-example.ts';

const HOUR_MS = 3_600_000;
const AUTHOR = 'did:web:author.example.com';

/** The record keys on each page of a feed. */
async function pagesOf(url) {
  const pages = [];
  for (let cursor = ''; cursor !== undefined && pages.length < 10;) {
    const page = await outcome(fetch(`${url}&cursor=${cursor}`));
    pages.push(page.feed.map(({ post }) => post.split('/').at(-1)));
    cursor = page.cursor;
  }
  return pages;
}

describe('main.ts', () => {
  const start = (env) => startExample('feed-generator', { JETSTREAM_URL: '', ...env });

  test('serves the made-up stream at the addresses that it prints, writes no file, and stops', async () => {
    const folder = tempFolder();
    const { printed, port, stop } = await start({ SQLITE_PATH: join(folder, 'feed.sqlite') });
    const [cats, questions, health, document] = printed;
    await expect
      .poll(() => outcome(fetch(health)))
      .toMatchObject({ status: 200, state: 'connected', handled: 10, invalid: 0, isTransactional: true });

    const pages = await pagesOf(cats);
    expect(pages.map((page) => page.length)).toEqual([3, 1]);
    expect(pages.flat().sort()).toEqual(['sample-1', 'sample-4', 'sample-5', 'sample-6']);
    expect(await pagesOf(questions)).toEqual([['sample-4', 'sample-2']]);
    expect(await outcome(fetch(`${cats}&cursor=junk`))).toMatchObject({ status: 400 });
    expect(await outcome(fetch(`${questions}2`))).toMatchObject({ status: 400, error: 'UnknownFeed' });
    expect(await outcome(fetch(document))).toMatchObject({
      id: `did:web:localhost%3A${port}`,
      service: [{ id: '#bsky_fg', serviceEndpoint: `http://localhost:${port}` }],
    });
    expect(await stop('SIGTERM')).toEqual([0, null]);
    expect(readdirSync(folder)).toEqual([]);
  });

  test('reads JETSTREAM_URL into a file, and goes on from its cursor after a restart', async () => {
    const events = ['1', '2', '3'].map((rkey) => postEvent(rkey, 'a cat'));
    const { url, cursors } = await startJetstreamOf(events);
    const env = { JETSTREAM_URL: url, SQLITE_PATH: join(tempFolder(), 'new/feed.sqlite') };
    const first = await start(env);
    await expect.poll(() => pagesOf(first.printed[0])).toEqual([['3', '2', '1']]);
    expect(await first.stop('SIGINT')).toEqual([0, null]);

    events.push(postEvent('4', 'another cat'));
    const second = await start(env);
    await expect.poll(() => pagesOf(second.printed[0])).toEqual([['4', '3', '2'], ['1']]);
    expect(cursors.at(-1)).toBe((Math.floor(events[2].time_us / 1000) - 1000) * 1000);
  });
});

describe('feed.ts', () => {
  function start() {
    vi.useFakeTimers({ toFake: ['Date'] });
    const [db, source, stopping] = [new Database(':memory:'), createTestSource(), new AbortController()];
    const { router, indexer } = createFeed({
      db,
      source,
      did: 'did:web:feed.example.com',
      publisher: AUTHOR,
    });
    const running = indexer.run({ signal: stopping.signal });
    const stop = () => (stopping.abort(), running);
    onTestFinished(() => (vi.useRealTimers(), stop()));

    const get = (path) => outcome(router.fetch(new Request(`http://localhost/xrpc/${path}`)));
    const page = (name, query = '') =>
      get(`app.bsky.feed.getFeedSkeleton?feed=at://${AUTHOR}/app.bsky.feed.generator/${name}${query}`);
    const read = async (name) => (await page(name)).feed.map(({ post }) => post);
    const post = async (text, { did = AUTHOR, rkey, ...fields } = {}) => {
      const record = { text, createdAt: new Date().toISOString(), ...fields };
      return (await source.put(AppBskyFeedPost, { did, rkey, record })).uri;
    };
    return { db, source, stop, get, page, read, post };
  }
  const wait = (ms) => vi.setSystemTime(Date.now() + ms);

  test('pages stay stable while posts tie, arrive and go', async () => {
    const { source, page, post } = start();
    const uris = [];
    for (const rkey of 'abcd') uris.unshift(await post('cat', { rkey }));
    const { feed, cursor } = await page('cats', '&limit=2');
    wait(1);
    await post('cat');
    await source.delete(uris[1]);
    const rest = await page('cats', `&cursor=${cursor}`);
    expect([...feed, ...rest.feed].map((item) => item.post)).toEqual(uris);
  });

  test('an edit moves a post between feeds, but not up a feed', async () => {
    const { read, post } = start();
    const edited = await post('a cat?', { rkey: 'edited' });
    wait(1);
    const newer = await post('a cat');
    expect(await read('questions')).toEqual([edited]);
    wait(1);
    await post('a cat!', { rkey: 'edited', createdAt: '2999-01-01T00:00:00Z' });
    expect([await read('cats'), await read('questions')]).toEqual([[newer, edited], []]);
  });

  test('a post of 2023 that is sent again is not new, and one of 2099 does not stay on top', async () => {
    const { read, post } = start();
    const future = await post('a cat', { createdAt: '2099-01-01T00:00:00Z' });
    wait(1);
    const newer = await post('a cat');
    wait(1);
    const late = await post('a cat', { createdAt: new Date(Date.now() - HOUR_MS).toISOString() });
    await post('a cat', { createdAt: '2023-06-01T00:00:00Z' });
    expect(await read('cats')).toEqual([newer, future, late]);
  });

  test.each([
    ['deleted', 0],
    ['takendown', 0],
    ['deactivated', 1],
  ])('an account that is %s has %i posts left', async (status, left) => {
    const { source, read, post } = start();
    const other = await post('cat?', { did: 'did:web:other.example.com' });
    wait(1);
    const own = await post('cat?');
    await source.account({ did: AUTHOR, active: false, status });
    for (const name of ['cats', 'questions']) expect(await read(name)).toEqual(left ? [own, other] : [other]);
  });

  test('any new post prunes the rows that are over 48 hours old', async () => {
    const { db, post } = start();
    await post('an old cat?');
    wait(2 * HOUR_MS);
    const uri = await post('a cat');
    wait(47 * HOUR_MS);
    await post('in no feed');
    expect(db.prepare('SELECT uri FROM posts_v1').all()).toEqual([{ uri }]);
  });

  test('the health check fails once the indexer has stopped', async () => {
    const { get, stop } = start();
    await stop();
    expect(await get('_health')).toMatchObject({ status: 503, state: 'stopped' });
  });
});
