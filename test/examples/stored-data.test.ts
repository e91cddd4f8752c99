// Projects from `create` keep their data in the examples' tables.
import { readFileSync } from 'node:fs';

import Database from 'libsql';
import { expect, test } from 'vitest';
import { createTestSource } from 'xrpc-router/testing';

import { createFeed } from '../../examples/feed-generator/feed.ts';
import { BADGE, createBadgeLabeler } from '../../examples/labeler/labeler.ts';
import { createStore } from '../../examples/service/src/store.ts';
import { call, outcome } from '../support/http.ts';
import { DID, KEY } from '../support/labels.ts';

const [A, B] = ['did:web:a.example.com', 'did:web:b.example.com'];

function openFixture() {
  const db = new Database(':memory:');
  db.exec(readFileSync('test/fixtures/examples-v1.sqlite.sql', 'utf8'));
  return db;
}

test('the feed serves posts of version 1', async () => {
  const { router } = createFeed({ db: openFixture(), source: createTestSource(), did: DID, publisher: DID });
  const postsOf = async (name) => {
    const path = `app.bsky.feed.getFeedSkeleton?feed=at://${DID}/app.bsky.feed.generator/${name}`;
    return (await outcome(call(router, path))).feed.map(({ post }) => post);
  };
  const [first, second] = [`at://${A}/app.bsky.feed.post/1`, `at://${B}/app.bsky.feed.post/2`];
  expect([await postsOf('cats'), await postsOf('questions')]).toEqual([[second, first], [first]]);
});

test('the labeler takes a badge back for a like of version 1', async () => {
  const source = createTestSource();
  const post = `at://${DID}/app.bsky.feed.post/1`;
  const { labeler, indexer } = await createBadgeLabeler({
    db: openFixture(),
    did: DID,
    key: KEY,
    source,
    post,
  });
  expect(await labeler.add({ uri: A, val: BADGE })).toMatchObject({ isNew: true });

  await Promise.all([source.delete(`at://${A}/app.bsky.feed.like/3mbbbbbbbbbb2`), indexer.catchUp()]);
  expect(await labeler.labelsOf(A)).toEqual([]);
});

test('the service reads entries and mutes of version 1', () => {
  const store = createStore(openFixture());
  const textsFor = (viewer) =>
    store.entriesBefore({ time: Number.MAX_SAFE_INTEGER, uri: '' }, 10, viewer).map(({ text }) => text);
  expect([textsFor(undefined), textsFor(A)]).toEqual([['Hello', 'Café'], ['Café']]);
});
