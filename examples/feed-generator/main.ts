import { readFile } from 'node:fs/promises';

import { serve } from 'xrpc-router/node';

import { createFeed, parsePosts } from './feed.ts';

const { PORT, HOST, FEED_HOSTNAME, FEED_URI, POSTS_FILE } = process.env;
const port = Number(PORT || 3000);
const serviceDid = `did:web:${FEED_HOSTNAME ?? `localhost%3A${port}`}` as const;
const feedUri = FEED_URI ?? 'at://did:web:publisher.example.com/app.bsky.feed.generator/picks';
const posts = parsePosts(await readFile(POSTS_FILE ?? new URL('posts.txt', import.meta.url), 'utf8'));

const server = await serve(createFeed({ serviceDid, feedUri, posts }), { port, host: HOST });
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void server.terminate());

console.log(`Serving ${posts.length} posts as ${serviceDid} on ${server.url}. Try:

  curl '${server.url}/xrpc/app.bsky.feed.getFeedSkeleton?feed=${feedUri}&limit=3'
  curl '${server.url}/.well-known/did.json'
`);
