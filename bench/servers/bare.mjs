// The same JSON in and out, with no routing, validation or CORS. The variant `checks` adds only what no server can
// leave out, written for these two calls alone: decoding, the validators and one CORS header. It serves calls in
// groups as the router does, so that it stays a ceiling.
import { toJsonValue } from '../../src/schema/json-value.ts';
import { joinBatch } from '../../src/server/runtime/batch-calls.ts';
import { loadFeed, saveRecord } from '../workloads.mjs';
import { host, isNode, port, serveNatively, variant } from './host.mjs';
import { checkInput, checkParams } from './validators.mjs';

/** Adds what the router has to ask of the runtime for its own checks, and what it does to each value of `json()`. */
const isGuarded = variant === 'guarded';
const checks = variant === 'checks' || isGuarded;

function answerQuery(url) {
  if (!checks) return loadFeed(30);
  if (isGuarded) {
    const params = {};
    new URLSearchParams(url.slice(url.indexOf('?'))).forEach((text, name) => (params[name] = text));
    return loadFeed(checkParams(params).value.limit);
  }
  const [feed, limit] = [url.indexOf('feed=') + 5, url.indexOf('&limit=')];
  return loadFeed(
    checkParams({ feed: decodeURIComponent(url.slice(feed, limit)), limit: url.slice(limit + 7) }).value
      .limit,
  );
}

const answerProcedure = (input) => saveRecord(checks ? checkInput(input).value : input);

if (isNode) {
  const reply = (response, data) => {
    const text = JSON.stringify(data);
    const headers = ['content-type', 'application/json', 'content-length', String(Buffer.byteLength(text))];
    if (checks) headers.push('access-control-allow-origin', '*');
    response.writeHead(200, headers).end(text);
  };
  const listener = async (request, response) => {
    if (request.method === 'GET') return reply(response, await answerQuery(request.url));
    if (request.complete) return reply(response, await answerProcedure(JSON.parse(request.read())));
    const parts = [];
    request
      .on('data', (chunk) => parts.push(chunk))
      .on('end', async () => reply(response, await answerProcedure(JSON.parse(Buffer.concat(parts)))));
  };
  const grouped = (request, response) => joinBatch().then(() => listener(request, response));
  const { createServer } = await import('node:http');
  createServer({ optimizeEmptyRequests: checks }, checks ? grouped : listener).listen(port, host);
} else {
  const reply = (data) => {
    const response = isGuarded ? Response.json(toJsonValue(data)).clone() : Response.json(data);
    // CORS exposes some headers by name. On Bun the router can tell without listing them.
    if (isGuarded && 'Deno' in globalThis) Array.from(response.headers.keys());
    if (checks) response.headers.set('access-control-allow-origin', '*');
    return response;
  };
  const utf8 = new TextDecoder('utf-8', { fatal: true });
  const parseGuarded = (request) => {
    for (const name of ['host', 'content-type', 'content-encoding', 'content-length']) {
      request.headers.get(name);
    }
    return request.bodyUsed || request.bytes().then((bytes) => JSON.parse(utf8.decode(bytes)));
  };
  const parse = isGuarded ? parseGuarded : (request) => request.json();
  const isGrouped = checks && 'Bun' in globalThis;
  serveNatively(async (request) => {
    if (isGrouped) await joinBatch();
    return reply(
      await (request.method === 'GET'
        ? answerQuery(checks && request.url)
        : answerProcedure(await parse(request))),
    );
  });
}
