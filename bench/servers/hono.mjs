import { Hono } from 'hono';
import { cors } from 'hono/cors';

import { created, feedPage, PROCEDURE, QUERY } from '../workloads.mjs';
import { serveNatively } from './host.mjs';
import { checkInput, checkParams, refusal } from './validators.mjs';

const app = new Hono().use(cors());
app.get(`/xrpc/${QUERY}`, (c) => {
  const params = checkParams(c.req.query());
  return params.ok ? c.json(feedPage(params.value.limit)) : c.json(refusal(params), 400);
});
app.post(`/xrpc/${PROCEDURE}`, async (c) => {
  const input = checkInput(await c.req.json());
  return input.ok ? c.json(created(input.value)) : c.json(refusal(input), 400);
});
serveNatively(app.fetch);
