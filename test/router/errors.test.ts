import { afterEach, expect, test, vi } from 'vitest';
import * as xrpc from 'xrpc-router';
import {
  AuthRequiredError,
  defaultExceptionHandler,
  formatWWWAuthenticate,
  json,
  XRPCRouter,
} from 'xrpc-router';

import { call, outcome, postJson } from '../support/http.ts';
import { createNote, getThing, greet } from '../support/schemas.ts';

afterEach(() => vi.restoreAllMocks());

const throwing = (error, options) =>
  new XRPCRouter(options).addQuery(getThing, { handler: () => Promise.reject(error) });
const get = (router) => outcome(call(router, 'com.example.getThing'));

test.each([
  ['InvalidRequestError', 400, 'InvalidRequest'],
  ['AuthRequiredError', 401, 'AuthenticationRequired'],
  ['ForbiddenError', 403, 'Forbidden'],
  ['PayloadTooLargeError', 413, 'PayloadTooLarge'],
  ['RateLimitExceededError', 429, 'RateLimitExceeded'],
  ['InternalServerError', 500, 'InternalServerError'],
  ['MethodNotImplementedError', 501, 'MethodNotImplemented'],
  ['UpstreamFailureError', 502, 'UpstreamFailure'],
  ['NotEnoughResourcesError', 503, 'NotEnoughResources'],
  ['UpstreamTimeoutError', 504, 'UpstreamTimeout'],
])('%s is a %i, and takes another name, status and a cause', async (name, status, error) => {
  const onError = vi.fn();
  expect(await get(throwing(new xrpc[name](), { onError }))).toEqual({ status, error });

  const custom = new xrpc[name]({ status: 409, error: 'Custom', message: 'why', cause: 'private' });
  expect(custom).toBeInstanceOf(xrpc.XRPCError);
  expect([custom.name, custom.cause]).toEqual([name, 'private']);
  expect(await get(throwing(custom, { onError }))).toEqual({ status: 409, error: 'Custom', message: 'why' });
  expect(onError).not.toHaveBeenCalled();
});

test('writes one or several challenges, with params or a token68', () => {
  const wwwAuthenticate = [
    { scheme: 'DPoP', params: { error: 'use_dpop_nonce', algs: 'ES256', realm: undefined } },
    { scheme: 'Negotiate', token68: 'YWJj==' },
    { scheme: 'Bearer' },
  ];
  const { headers } = new AuthRequiredError({ wwwAuthenticate, headers: { 'dpop-nonce': 'n' } }).toResponse();
  expect(headers.get('www-authenticate')).toBe(
    'DPoP error="use_dpop_nonce", algs="ES256", Negotiate YWJj==, Bearer',
  );
  expect(headers.get('dpop-nonce')).toBe('n');
  expect(formatWWWAuthenticate({ scheme: 'a\nb', params: { 'c d': '\ud800' } })).toBe('a-b c-d="%EF%BF%BD"');
});

test('logs a bug when there is no observer', async () => {
  const log = vi.spyOn(console, 'error').mockImplementation(() => {});
  const bug = new Error('bug');
  expect(await get(throwing(bug))).toEqual({ status: 500, error: 'InternalServerError' });
  expect(log.mock.calls).toEqual([[expect.any(String), 'com.example.getThing', bug]]);
});

test.each([undefined, null, 'text', 42])('a thrown %s is a bug like any other', async (thrown) => {
  const onError = vi.fn();
  expect((await get(throwing(thrown, { onError }))).status).toBe(500);
  expect(onError.mock.calls).toEqual([
    [{ error: thrown, request: expect.any(Request), nsid: 'com.example.getThing' }],
  ]);
});

test.each([undefined, { message: 'plain data' }, Response.error()])(
  'a handler that returns %o is a bug',
  async (output) => {
    const onError = vi.fn();
    expect(
      (await get(new XRPCRouter({ onError }).addQuery(getThing, { handler: () => output }))).status,
    ).toBe(500);
    expect(onError.mock.calls[0][0].error.message).toBe(
      'the handler of com.example.getThing must return a Response, such as json(…)',
    );
  },
);

test('an error with an impossible status is a reported 500', async () => {
  const onError = vi.fn();
  expect((await get(throwing(new xrpc.XRPCError({ status: 42, error: 'Odd' }), { onError }))).status).toBe(
    500,
  );
  expect(onError).toHaveBeenCalledOnce();
});

test("handleException answers what user code throws, and not the router's own refusals", async () => {
  const handleException = (error, request) =>
    error === 'mine' ? json({ url: request.url }, { status: 503 }) : defaultExceptionHandler(error, request);
  const options = { handleException: vi.fn(handleException), onError() {} };
  const router = throwing('mine', options).addQuery(greet, { handler: () => json({}) });

  expect(await get(router)).toEqual({ status: 503, url: 'http://localhost/xrpc/com.example.getThing' });
  expect((await call(router, 'com.example.greet')).status).toBe(400);
  expect(options.handleException).toHaveBeenCalledOnce();
});

test('a handleException that throws gives a 500, and both errors are reported', async () => {
  const seen = [];
  const options = {
    handleException: () => Promise.reject('second'),
    onError: ({ error }) => seen.push(error),
  };
  expect(await get(throwing('first', options))).toEqual({ status: 500, error: 'InternalServerError' });
  expect(seen).toEqual(['first', 'second']);
});

test('handleNotFound replaces all three answers, and the default can be called from it', async () => {
  const replaced = new XRPCRouter({ handleNotFound: () => json({}, { status: 410 }) });
  const passed = new XRPCRouter({ handleNotFound: xrpc.defaultNotFoundHandler });
  for (const [path, status] of [
    ['com.example.none', 501],
    ['bad', 400],
    ['/other', 404],
    ['_health', 404],
  ]) {
    expect((await call(replaced, path)).status).toBe(410);
    expect((await call(passed, path)).status).toBe(status);
  }
});

test('a body longer than its Content-Length is still held to the limit', async () => {
  const router = new XRPCRouter({ limits: { jsonBytes: 20, jsonDepth: 1 } }).addProcedure(createNote, {
    handler: () => json({}),
  });
  const send = (body, headers) => outcome(call(router, 'com.example.createNote', postJson(body, headers)));
  expect((await send({ text: 'a'.repeat(100) }, { 'content-length': '5' })).status).toBe(413);
  expect((await send({ a: [] })).message).toContain('deeper than 1');
});

test('validateOutput is off by default, checks the type of any body, and leaves errors alone', async () => {
  const faults = [];
  const serving = (response, validateOutput) =>
    call(
      new XRPCRouter({ validateOutput, onError: ({ error }) => faults.push(error.message) }).addQuery(greet, {
        handler: () => response,
      }),
      'com.example.greet?name=a',
    );
  expect((await serving(json({}))).status).toBe(200);
  expect((await serving(json({ error: 'Gone' }, { status: 410 }), true)).status).toBe(410);
  expect(await outcome(serving(Response.json({ message: 'hi' }), true))).toEqual({
    status: 200,
    message: 'hi',
  });
  expect((await serving(new Response('hi'), true)).status).toBe(500);
  expect((await serving(Response.json({}), true)).status).toBe(500);
  expect(faults).toEqual([
    expect.stringContaining('must be application/json'),
    expect.stringContaining('.message'),
  ]);
});

test('fetch gives a 500, and does not throw, for a reply that cannot be handed over', async () => {
  const onError = vi.fn();
  const handler = () => {
    const response = json({});
    response.body.getReader();
    return response;
  };
  const router = new XRPCRouter({ onError }).addQuery(getThing, { handler });
  expect(await outcome(call(router, 'com.example.getThing'))).toEqual({
    status: 500,
    error: 'InternalServerError',
  });
  expect(onError).toHaveBeenCalledOnce();
});
