import { expect, onTestFinished, test } from 'vitest';
import { createTestClient, createTestIdentity } from 'xrpc-router/testing';

import { createFeed, parsePosts } from '../../examples/feed-generator/feed.ts';
import { outcome } from '../support/http.ts';
import { startScript } from '../support/process.ts';

/** Starts an example and gives the addresses in the curl lines that it prints. */
async function start(name) {
  const server = await startScript(`examples/${name}/main.ts`);
  onTestFinished(() => server.stop());
  await expect.poll(server.output).toContain('curl');
  return { ...server, printed: [...server.output().matchAll(/curl '(.+?)'/g)].map((match) => match[1]) };
}

test('greet answers the line that it prints, and stops on SIGTERM', async () => {
  const { printed, stop } = await start('greet');
  expect(await outcome(fetch(printed[0]))).toEqual({ status: 200, message: 'hello world!' });
  expect(await stop('SIGTERM')).toEqual([0, null]);
});

test('the feed generator pages through its posts and serves its DID document', async () => {
  const { printed, port } = await start('feed-generator');
  const pages = [];
  let cursor = '';
  while (cursor !== undefined && pages.length < 10) {
    const page = await outcome(fetch(`${printed[0]}&cursor=${cursor}`));
    pages.push(page.feed.map((item) => item.post));
    cursor = page.cursor;
  }
  expect(pages.map((page) => page.length)).toEqual([3, 3, 3, 1]);
  expect(new Set(pages.flat()).size).toBe(10);

  expect(await outcome(fetch(printed[0].replace('picks', 'other')))).toMatchObject({
    status: 400,
    error: 'UnknownFeed',
  });
  expect(await outcome(fetch(`${printed[0]}&cursor=junk`))).toMatchObject({
    status: 400,
    error: 'InvalidRequest',
  });
  expect(await outcome(fetch(printed[1]))).toMatchObject({
    id: `did:web:localhost%3A${port}`,
    service: [{ id: '#bsky_fg', serviceEndpoint: `http://localhost:${port}` }],
  });
});

test('the posts file may be saved as editors save it', () => {
  const post = 'at://did:web:a.example/app.bsky.feed.post/1';
  expect(parsePosts(`\uFEFF# posts\r\n ${post} \r\n\r\n${post}`)).toEqual([post]);
  expect(() => parsePosts(`${post}\nhttps://bsky.app/x`)).toThrow('line 2');
});

test('the feed leaves out the posts of a viewer who is signed in', async () => {
  const viewer = await createTestIdentity();
  const posts = [viewer.did, 'did:web:a.example', 'did:web:b.example'].map(
    (did) => `at://${did}/app.bsky.feed.post/1`,
  );
  const feedUri = 'at://did:web:a.example/app.bsky.feed.generator/picks';
  const client = createTestClient(
    createFeed({ serviceDid: 'did:web:feed.example.com', feedUri, posts, resolver: viewer.resolver }),
  );
  const lxm = 'app.bsky.feed.getFeedSkeleton';
  const read = (token) =>
    client.get(lxm, {
      params: { feed: feedUri, limit: 1 },
      headers: token && { authorization: `Bearer ${token}` },
    });

  expect((await read()).data).toEqual({ feed: [{ post: posts[0] }], cursor: posts[0] });
  const token = await viewer.createToken({ audience: 'did:web:feed.example.com#bsky_fg', lxm });
  expect((await read(token)).data).toEqual({ feed: [{ post: posts[1] }], cursor: posts[1] });
  expect((await read('junk')).status).toBe(401);
});
