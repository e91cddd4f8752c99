import { ComAtprotoRepoUploadBlob, ComAtprotoServerDeleteSession } from '@atcute/atproto';
import { expectTypeOf, test } from 'vitest';
import {
  createXrpcHandler,
  json,
  type ProcedureHandler,
  type QueryConfig,
  type QueryHandler,
  XRPCRouter,
} from 'xrpc-router';

import { ComExampleCreateNote, ComExampleGreet } from '../../lexicons/generated/index.ts';

const router = new XRPCRouter();

test('params and input come from the lexicon, with defaults applied', () => {
  router.addQuery(ComExampleGreet, {
    handler(context) {
      expectTypeOf(context.params).toEqualTypeOf<{ name: string; excitement: number }>();
      expectTypeOf(context.credentials).toEqualTypeOf<undefined>();
      expectTypeOf(context).not.toHaveProperty('input');
      return json({ message: '' });
    },
  });
  router.addProcedure(ComExampleCreateNote.mainSchema, {
    handler({ input }) {
      expectTypeOf(input).toEqualTypeOf<{ text: string; pinned: boolean; tags?: string[] | undefined }>();
      return json({ id: 1, text: '' });
    },
  });
});

test('binary input is a stream on the request', () => {
  router.addProcedure(ComAtprotoRepoUploadBlob, {
    handler(context) {
      expectTypeOf(context.request.body).toExtend<ReadableStream<Uint8Array>>();
      expectTypeOf(context).not.toHaveProperty('input');
      return new Response();
    },
  });
});

test('credentials come from the auth hook', () => {
  router.addQuery(ComExampleGreet, {
    auth: async ({ params }) => ({ user: params.name }),
    handler({ credentials }) {
      expectTypeOf(credentials).toEqualTypeOf<{ user: string }>();
      return json({ message: credentials.user });
    },
  });
  createXrpcHandler({
    lxm: ComExampleCreateNote,
    auth: ({ nsid }) => nsid.length,
    handler({ credentials, input }) {
      expectTypeOf(credentials).toEqualTypeOf<number>();
      return json({ id: credentials, text: input.text });
    },
  });
});

test('a wrong, missing or extra output field is refused', () => {
  // @ts-expect-error message is a string
  router.addQuery(ComExampleGreet, { handler: () => json({ message: 1 }) });
  // @ts-expect-error text is required
  router.addProcedure(ComExampleCreateNote, { handler: async () => json({ id: 1 }) });
  // @ts-expect-error there is no such field
  router.addQuery(ComExampleGreet, { handler: () => json({ message: '', other: 1 }) });
  // @ts-expect-error message is a string
  createXrpcHandler({ lxm: ComExampleGreet, handler: ({ params }) => json({ message: params.excitement }) });
  // @ts-expect-error message is required
  const handler: QueryHandler<ComExampleGreet.mainSchema> = () => json({});
  router.addQuery(ComExampleGreet, { handler });
});

test('only a method with no output may return nothing', () => {
  router.addProcedure(ComAtprotoServerDeleteSession, { handler() {} });
  // @ts-expect-error this query has an output
  router.addQuery(ComExampleGreet, { handler() {} });
  // @ts-expect-error the data must be wrapped in json()
  router.addQuery(ComExampleGreet, { handler: () => ({ message: '' }) });
});

test('the wrong kind of schema, and credentials with no hook, are refused', () => {
  // @ts-expect-error it is a procedure
  router.addQuery(ComExampleCreateNote, { handler: () => new Response() });
  // @ts-expect-error it is a query
  router.addProcedure(ComExampleGreet, { handler: () => new Response() });
  // @ts-expect-error nothing provides credentials
  router.addQuery(ComExampleGreet, { handler: ({ credentials }) => json({ message: credentials.user }) });
});

test('a handler that is typed on its own can be registered, and called by a test', () => {
  const handler: QueryHandler<ComExampleGreet.mainSchema> = ({ params }) => json({ message: params.name });
  const config: QueryConfig<ComExampleGreet.mainSchema> = { handler };
  router.addQuery(ComExampleGreet, config).addQuery(ComExampleGreet, { auth: () => 1, handler });
  const store: ProcedureHandler<ComExampleCreateNote.mainSchema> = ({ input }) =>
    json({ id: 1, text: input.text });
  router.addProcedure(ComExampleCreateNote, { handler: store });
  createXrpcHandler({ lxm: ComExampleCreateNote, handler: store });
  const request = new Request('http://localhost');
  expectTypeOf(config.handler).toBeCallableWith({
    request,
    signal: request.signal,
    params: { name: '', excitement: 1 },
  });
});
