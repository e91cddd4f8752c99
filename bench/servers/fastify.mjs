import cors from '@fastify/cors';
import Fastify from 'fastify';

import { created, feedPage, PROCEDURE, QUERY } from '../workloads.mjs';
import { host, port } from './host.mjs';
import { checkInput, checkParams, refusal } from './validators.mjs';

const app = Fastify();
await app.register(cors);
app.get(`/xrpc/${QUERY}`, (request, reply) => {
  const params = checkParams(request.query);
  void (params.ok ? reply.send(feedPage(params.value.limit)) : reply.code(400).send(refusal(params)));
});
app.post(`/xrpc/${PROCEDURE}`, (request, reply) => {
  const input = checkInput(request.body);
  void (input.ok ? reply.send(created(input.value)) : reply.code(400).send(refusal(input)));
});
await app.listen({ port, host });
