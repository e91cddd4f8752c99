import * as atproto from '@atcute/atproto';
import * as bluesky from '@atcute/bluesky';
import { is } from '@atcute/lexicons';
import { Validator } from '@seriousme/openapi-schema-validator';
import Ajv from 'ajv/dist/2020.js';
import { expect, test } from 'vitest';

import { CID } from '../conformance/streams.ts';
import { adminAuth, missingMethods, optionalAuth, toOpenApi, XRPCRouter } from '../support/package.ts';

const router = new XRPCRouter();
const add = { xrpc_query: 'addQuery', xrpc_procedure: 'addProcedure', xrpc_subscription: 'addSubscription' };
const hooks = [undefined, adminAuth('token'), optionalAuth(() => {})];
for (const [index, { mainSchema }] of Object.values({ ...atproto, ...bluesky }).entries()) {
  router[add[mainSchema?.type]]?.(mainSchema, { auth: hooks[index % 3], handler() {} });
}
const document = toOpenApi(router, { info: { title: 'Everything', version: '1' } });

test('the document for all of atproto and Bluesky passes an outside validator', async () => {
  expect(missingMethods(router, { ...atproto, ...bluesky })).toEqual([]);
  expect(Object.keys(document.paths).length).toBeGreaterThan(200);
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
});

test('its schemas are valid JSON Schema, and judge a recursive union as the lexicon does', () => {
  const ajv = new Ajv({ strict: false, validateFormats: false });
  for (const [name, schema] of Object.entries(document.components.schemas)) {
    expect(ajv.validateSchema(schema), name).toBe(true);
  }

  const { schema } =
    document.paths['/xrpc/app.bsky.feed.getPostThread'].get.responses[200].content['application/json'];
  const accepts = ajv.compile({ ...schema, components: document.components });
  const author = { did: 'did:web:a.example.com', handle: 'a.example.com' };
  const post = {
    uri: `at://${author.did}/app.bsky.feed.post/1`,
    cid: CID,
    author,
    record: {},
    indexedAt: '2026-01-01T00:00:00Z',
  };
  const thread = (...replies) => ({ $type: 'app.bsky.feed.defs#threadViewPost', post, replies });

  const samples = [
    thread(thread(thread())),
    thread({ $type: 'com.example.new' }),
    thread(thread({ ...thread(), post: {} })),
    thread({ post }),
  ];
  const verdicts = samples.map((sample) => accepts({ thread: sample }));
  expect(verdicts).toEqual([true, true, false, false]);
  expect(
    samples.map((sample) =>
      is(bluesky.AppBskyFeedGetPostThread.mainSchema.output.schema, { thread: sample }),
    ),
  ).toEqual(verdicts);
});
