import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

import { expect, onTestFinished, test, vi } from 'vitest';
import { firehose, follow, healthCheck, jetstream, memoryCursor, tap } from 'xrpc-router/ingest';
import { createTestSource } from 'xrpc-router/testing';

import { entry, events, range } from '../support/events.ts';
import { listenForTest, outcome } from '../support/http.ts';
import { commit, startJetstream } from '../support/ingest/jetstream.ts';
import { gate, savedCursor, startReading } from '../support/ingest/reading.ts';
import { startSocketServer } from '../support/ingest/socket-server.ts';
import { indexPosts, sendPost, start } from './indexing.ts';

const item = (seq, more?) => JSON.stringify({ $type: 'message', payload: entry(seq, { seq, ...more }) });
const problemOf = (consumer) => expect.poll(() => consumer.status().problem);
const read = ({ url }, options) =>
  startReading((common) => follow(events, { url, handler() {}, ...common, ...options }));

test('healthCheck answers 200 only while every consumer is healthy, with the status of one that is not', async () => {
  const [first, second] = [1, 2].map(() => indexPosts({ source: createTestSource() }, () => {}));
  const check = healthCheck(first, second);
  const run = start(first);
  await problemOf(first).toBeUndefined();
  expect(await outcome(check())).toMatchObject({ status: 503, problem: 'it has not been run' });
  start(second);
  await expect.poll(() => outcome(check())).toMatchObject({ status: 200, isHealthy: true });
  await run.stop();
  expect(await outcome(check())).toMatchObject({ status: 503, isHealthy: false, problem: 'it has stopped' });
  expect(() => healthCheck(undefined)).toThrow('needs an Indexer');
});

test('an outage is logged once, and so is its end', async () => {
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  const server = Object.assign(await startJetstream(), { isDown: true });
  const indexer = indexPosts({ source: jetstream({ url: server.url }), onError: undefined }, () => {});
  start(indexer);
  await expect.poll(() => server.requests.length).toBe(3);
  const problem = `${new URL(server.url).host}: the server answered HTTP 503. Check that the server is up, and that url is right`;
  expect(indexer.status().problem).toBe(problem);
  server.isDown = false;
  await problemOf(indexer).toBeUndefined();
  expect(logged.mock.calls.flat()).toEqual([
    `xrpc-router: ConnectionLost: ${problem}`,
    'xrpc-router: the stream works again',
  ]);
});

test('a start from now gets what came while the server was down', async () => {
  const server = Object.assign(await startJetstream(), { isDown: true });
  const put = vi.fn();
  start(indexPosts({ source: jetstream({ url: server.url }) }, put));
  await expect.poll(() => server.requests.length).toBe(1);
  server.add(commit(1));
  server.isDown = false;
  await expect.poll(() => put).toHaveBeenCalledOnce();
});

test('a start from now is saved though the server is down, and so outlasts a restart', async () => {
  const [server, cursor] = [Object.assign(await startJetstream(), { isDown: true }), memoryCursor()];
  const options = { source: jetstream({ url: server.url }), cursor };
  const first = start(indexPosts(options, () => {}));
  await expect.poll(cursor.load).toBeDefined();
  await first.stop();
  server.add(commit(1));
  server.isDown = false;
  const put = vi.fn();
  start(indexPosts(options, put));
  await expect.poll(() => put).toHaveBeenCalledOnce();
});

test('a start from now gets what came while the store kept it waiting', async () => {
  const [server, put] = [await startJetstream(), vi.fn()];
  const load = async () => (server.add(commit(1)), sleep(700));
  start(indexPosts({ source: jetstream({ url: server.url }), cursor: { load, save() {} } }, put));
  await expect.poll(() => put).toHaveBeenCalledOnce();
});

test('a store of your own that is unreachable at the start is an outage', async () => {
  const [source, put] = [createTestSource(), vi.fn()];
  const cause = Object.assign(new Error('connect ECONNREFUSED'), { code: 'ECONNREFUSED' });
  const load = vi.fn().mockRejectedValueOnce(new TypeError('fetch failed', { cause }));
  start(indexPosts({ source, cursor: { load, save() {} } }, put));
  await sendPost(source, 1);
  expect([load.mock.calls.length, put.mock.calls.length]).toEqual([2, 1]);
});

test('servers that are down do not lengthen the wait for one later in the list', async () => {
  const down = await startSocketServer(undefined, () => [503]);
  const [server, put] = [await startJetstream(), vi.fn()];
  server.add(commit(1));
  // A wait that doubled for each server would add up to 25 s at least.
  const url = [...Array(9).fill(down.url), server.url];
  start(indexPosts({ source: jetstream({ url, startAt: 0 }) }, put));
  await expect.poll(() => put).toHaveBeenCalledOnce();
});

test('a refusal by the server of the saved cursor is an outage', async () => {
  const server = await startSocketServer(undefined, () => [404]);
  const run = read(server, { cursor: savedCursor({ sequence: '127.0.0.1', cursor: 5 }) });
  await expect.poll(() => run.codes().slice(0, 2)).toEqual(['ConnectionLost', 'ConnectionLost']);
});

test.for([
  [
    'user:secret@example.com',
    'url must begin with wss://, ws://, https:// or http://, but it is "example.com"',
  ],
  ['wss://a.example.com,wss://b.example.com', 'or be an array of several'],
  ['wss://wss://example.com', 'must name one server'],
  ['wss://example.com:port?key=secret', 'a valid host and port, but it is "wss://example.com:port"'],
])('the URL %s is refused', ([url, message]) => {
  expect(() => jetstream({ url })).toThrow(message);
});

test('connections that open and break before any progress are not healthy in between', async () => {
  const server = await startSocketServer((ws) => ws.send(item(1, { name: 'x'.repeat(2000) })));
  const run = read(server, { messageBytes: 1000 });
  await problemOf(run).toContain('raise messageBytes');
  while (server.requests.length < 5) {
    expect(run.status().isHealthy).toBe(false);
    await sleep(1);
  }
});

test('a Jetstream that does not send an event that it has is not healthy, though it answers pings', async () => {
  const server = await startJetstream();
  server.add(commit(1));
  const indexer = indexPosts(
    { source: jetstream({ url: server.url, startAt: 0, stallSeconds: 0.1 }) },
    () => {},
  );
  start(indexer);
  await expect.poll(() => indexer.status().handled).toBe(1);
  server.log[0].isCompacted = true;
  await problemOf(indexer).toContain('should have events, and sends none');
  server.add(commit(2));
  await problemOf(indexer).toBeUndefined();
});

test('a server that answers pings, and drops each connection before the event that it owes, is not healthy', async () => {
  const server = await startSocketServer((ws) => ws.on('ping', () => ws.close()));
  const cursor = savedCursor({ sequence: new URL(server.url).host, cursor: 1, count: 1, time: Date.now() });
  const indexer = indexPosts({ source: jetstream({ url: server.url, stallSeconds: 0.4 }), cursor }, () => {});
  start(indexer);
  await problemOf(indexer).toContain('connections open, and then break');
});

test('a server that sends nothing readable is not healthy', async () => {
  const server = await startSocketServer((ws) => range(1, 50).forEach(() => ws.send('hello')));
  await problemOf(read(server)).toContain('sends nothing that can be read');
});

test('an indexer with no source, as for a webhook, is healthy', () => {
  expect(indexPosts({}, () => {}).status().isHealthy).toBe(true);
});

test('a busy stream that falls silent is not healthy', async () => {
  let seq = 0;
  const server = await startSocketServer(() => {});
  const send = () => server.clients.forEach((ws) => ws.send(item(++seq, { time: new Date() })));
  const run = read(server, { stallSeconds: 0.4, startAt: 0 });
  await run.connects();
  for (const _ of range(1, 120)) {
    range(1, 10).forEach(send);
    await sleep(20);
  }
  await problemOf(run).toContain('should have events');
  await expect.poll(() => (send(), run.status().isHealthy)).toBe(true);
});

test('a handler that keeps failing is not healthy, and its error stays out of the status', async () => {
  const source = createTestSource();
  const put = vi.fn().mockRejectedValue(new Error('the password is hunter2'));
  const indexer = indexPosts({ source, retries: Infinity }, put);
  start(indexer);
  const sent = sendPost(source, 'a');
  await problemOf(indexer).toMatch(/^the handler for the create of \S+ keeps failing$/);
  put.mockResolvedValue(undefined);
  await sent;
  expect(indexer.status().isHealthy).toBe(true);
});

test('events that wait for half a minute with none saved are not healthy', async () => {
  const [source, began, held] = [createTestSource(), gate(), gate()];
  const indexer = indexPosts({ source }, () => (began.open(), held));
  start(indexer);
  const sent = sendPost(source, 'a');
  await began;
  expect(indexer.status().isHealthy).toBe(true);
  const later = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 31_000);
  const { problem } = indexer.status();
  later.mockRestore();
  held.open();
  await sent;
  expect([problem, indexer.status().problem]).toEqual([
    'events are waiting, and none was saved in 31 s',
    undefined,
  ]);
});

test('between catch-ups, the health is that of the last', async () => {
  const server = Object.assign(await startJetstream(), { isDown: true });
  const indexer = indexPosts({ source: jetstream({ url: server.url }) }, () => {});
  expect([await indexer.catchUp({ seconds: 1 }), indexer.status().problem]).toEqual([
    false,
    expect.stringContaining('503'),
  ]);
  server.isDown = false;
  const caughtUp = indexer.catchUp();
  await expect.poll(() => indexer.status().state).toBe('connected');
  server.add(commit(1));
  expect([await caughtUp, indexer.status()]).toMatchObject([true, { state: 'stopped', isHealthy: true }]);
});

test.for([
  [(url) => jetstream({ url }), 404, 'end url with /subscribe'],
  [(url) => jetstream({ url }), 200, 'end url with /subscribe'],
  [(url) => jetstream({ url: `${url}/subscribe` }), 404, 'leave /subscribe out'],
  [(url) => firehose({ url }), 501, 'a server that has com.atproto.sync.subscribeRepos'],
  [(url) => firehose({ url }), 308, 'set url to the final address'],
  [(url) => firehose({ url: url.replace('http', 'wss') }), 200, 'begin url with ws://'],
  [(url) => tap({ url }), 401, 'Check the password'],
])('a wrong URL gets a message that says what to try: %#', async ([sourceAt, status, advice]) => {
  const { url } = await listenForTest(createServer((_request, response) => response.writeHead(status).end()));
  const indexer = indexPosts({ source: sourceAt(url) }, () => {});
  void start(indexer).ended.then((error) => indexer.errors.push(error));
  await expect.poll(() => indexer.errors[0]?.message).toContain(advice);
});
