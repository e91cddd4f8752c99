// The same JSON in and out, with no routing, validation or CORS.
import { created, feedPage } from '../workloads.mjs';
import { host, isNode, port, serveNatively } from './host.mjs';

if (isNode) {
  const reply = (response, data) => {
    const text = JSON.stringify(data);
    response
      .writeHead(200, { 'content-type': 'application/json', 'content-length': Buffer.byteLength(text) })
      .end(text);
  };
  const { createServer } = await import('node:http');
  createServer((request, response) => {
    if (request.method === 'GET') return reply(response, feedPage(30));
    const parts = [];
    request
      .on('data', (chunk) => parts.push(chunk))
      .on('end', () => reply(response, created(JSON.parse(Buffer.concat(parts)))));
  }).listen(port, host);
} else {
  serveNatively((request) =>
    request.method === 'GET'
      ? Response.json(feedPage(30))
      : request.json().then((input) => Response.json(created(input))),
  );
}
