import { execFile, execSync } from 'node:child_process';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

import { AppBskyFeedGetPostThread } from '@atcute/bluesky';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';

import createNoteJson from '../../lexicons/com/example/createNote.json';
import greetJson from '../../lexicons/com/example/greet.json';
import { listenForTest, serveForTest } from '../support/http.ts';
import { adminAuth, cors, explorer, InvalidRequestError, json, XRPCRouter } from '../support/package.ts';
import { countdown, createNote, greet, upload } from '../support/schemas.ts';
import { launch, runtimes } from './launch.ts';

const MARKUP = '</script><img src=x onerror="window.injected=1"><!-- <b>bold</b>';
const authorization = `Basic ${btoa('admin:token')}`;

let browser;
beforeAll(async () => {
  const executablePath =
    process.env.CHROMIUM ??
    execSync('command -v chromium || command -v google-chrome', { encoding: 'utf8' }).trim();
  browser = await chromium.launch({ executablePath, args: ['--disable-quic', '--disable-component-update'] });
});
afterAll(() => browser.close());

function createService(corsOptions) {
  const lexicons = [
    { ...greetJson, defs: { main: { ...greetJson.defs.main, description: MARKUP } } },
    createNoteJson,
  ];
  const router = new XRPCRouter({ middlewares: [cors(corsOptions)] });
  return router
    .use(explorer(router, { lexicons }))
    .addQuery(greet, { handler: ({ params }) => json({ message: params.name }) })
    .addQuery(AppBskyFeedGetPostThread, { handler() {} })
    .addProcedure(createNote, {
      auth: adminAuth('token'),
      handler: ({ input }) =>
        Promise.reject(new InvalidRequestError({ error: 'DuplicateNote', message: input.text })),
    })
    .addProcedure(upload, {
      handler: async ({ request }) =>
        json({ type: request.headers.get('content-type'), text: await request.text() }),
    })
    .addSubscription(countdown, {
      async *handler({ signal }) {
        for (let remaining = 0; !signal.aborted; remaining++) {
          yield { $type: '#tick', remaining, text: MARKUP };
          if (remaining % 20 === 0) await sleep(10);
        }
      },
    });
}

/** Opens a page, and fails the test if it throws, breaks its own policy or loads anything from elsewhere. */
async function open(url, options = {}) {
  const page = await browser.newPage(options);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on(
    'console',
    (message) => /Content.Security.Policy/.test(message.text()) && faults.push(message.text()),
  );
  page.on(
    'request',
    (request) => new URL(request.url()).hostname !== '127.0.0.1' && faults.push(request.url()),
  );
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

const explore = async (hash = '', options = {}) =>
  open(`${(await serveForTest(createService())).url}/explorer#${hash}`, options);
const block = (page, name) => page.getByRole('group', { name }).textContent();

test('finds a method and sends a query by keyboard alone, and markup stays text', async () => {
  const page = await explore();
  expect(await page.locator('nav h2').allTextContents()).toEqual(['app.bsky.feed', 'com.example']);
  expect(await page.locator('nav a:has(.auth) .name').allTextContents()).toEqual(['createNote']);

  await page.keyboard.type('/gree\n');
  await expect.poll(() => page.locator('h1:focus').count()).toBe(1);
  expect(await page.locator('.lead').textContent()).toBe(MARKUP);
  await page.keyboard.press('Tab');
  await page.keyboard.press('Tab');
  await page.keyboard.type(`${MARKUP}\n`);

  expect(JSON.parse(await block(page, 'Body'))).toEqual({ message: MARKUP });
  expect(await page.getByRole('status').textContent()).toMatch(/^200 OK/);
  expect(await block(page, 'Headers')).toContain('content-type: application/json');
  expect(await page.evaluate(() => [window.injected, document.querySelectorAll('img, b').length])).toEqual([
    undefined,
    0,
  ]);
});

test('shows a failing procedure, with a curl line that does the same', async () => {
  const page = await explore('com.example.createNote');
  expect(await page.locator('main').textContent()).toMatch(/≤ 300 graphemes[^]*A note with this text exists/);
  await page.getByRole('button', { name: 'Send' }).click();
  expect(await block(page, 'Body')).toContain('AuthenticationRequired');

  const text = "it's $HOME `id`";
  await page.locator('[name=body]').fill(JSON.stringify({ text }));
  await page.getByLabel('Authorization').fill(authorization);
  await page.keyboard.press('Control+Enter');
  await expect.poll(() => page.getByRole('status').textContent()).toMatch(/^400/);

  const expected = { error: 'DuplicateNote', message: text };
  expect(JSON.parse(await block(page, 'Body'))).toEqual(expected);
  expect(JSON.parse((await promisify(execFile)('sh', ['-c', await block(page, 'curl')])).stdout)).toEqual(
    expected,
  );
});

test('uploads a file', async () => {
  const page = await explore('com.example.upload');
  await page
    .locator('[type=file]')
    .setInputFiles({ name: 'a b.png', mimeType: 'image/png', buffer: Buffer.from('pixels') });
  await page.getByRole('button', { name: 'Send' }).click();
  expect(JSON.parse(await block(page, 'Body'))).toEqual({ type: 'image/png', text: 'pixels' });
  expect(await block(page, 'curl')).toContain("--data-binary '@./a b.png'");
});

test('watches a stream in a bounded list that can be paused', async () => {
  const page = await explore('com.example.countdown');
  const frames = page.locator('.frames li');
  const received = async () => Number((await page.getByText(/received$/).textContent()).replace(/\D/g, ''));
  await page.getByRole('button', { name: 'Connect' }).click();
  await expect.poll(received).toBeGreaterThan(300);

  await page.getByRole('button', { name: 'Pause' }).click();
  const [newest, atPause] = [await frames.first().textContent(), await received()];
  await expect.poll(received).toBeGreaterThan(atPause + 300);
  expect([await frames.count(), await frames.first().textContent()]).toEqual([200, newest]);
  expect(newest).toContain('<b>bold</b>');

  await page.getByRole('button', { name: 'Resume' }).click();
  expect(await frames.first().textContent()).not.toBe(newest);
  await page.getByRole('button', { name: 'Disconnect' }).click();
  await expect.poll(() => page.getByRole('status').textContent()).toBe('Closed');
});

test('unfolds a recursive type at phone width with no sideways scroll', async () => {
  const page = await explore('app.bsky.feed.getPostThread', { viewport: { width: 360, height: 700 } });
  for (const text of [/^thread.*required/, /#threadViewPost/, /^replies/, /#threadViewPost/]) {
    await page.locator('details:not([open]) > summary').filter({ hasText: text }).first().click();
  }
  await expect.poll(() => page.getByText('threadContext', { exact: true }).count()).toBe(2);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
});

test('a page on another origin calls through cors(), if its origin is allowed', async () => {
  const site = await listenForTest(
    createServer((_request, response) => response.end('<title>Elsewhere</title>')),
  );
  const page = await open(site.url);
  const callFrom = async (origins) =>
    page.evaluate(
      async (url) => {
        const headers = {
          authorization: 'Bearer wrong',
          'content-type': 'application/json',
          'x-my-app': '1',
        };
        const response = await fetch(`${url}/xrpc/com.example.createNote`, {
          method: 'POST',
          headers,
          body: '{}',
        }).catch(() => undefined);
        return response
          ? [response.status, response.headers.get('www-authenticate')?.slice(0, 5)]
          : 'blocked';
      },
      (await serveForTest(createService({ origins }))).url,
    );
  expect([await callFrom(), await callFrom([site.url]), await callFrom(['https://app.example'])]).toEqual([
    [401, 'Basic'],
    [401, 'Basic'],
    'blocked',
  ]);
});

test.each(runtimes)('the greet example serves the explorer and a stream on %s', async (runtime) => {
  const server = await launch(runtime, 'examples/greet/router.ts');
  onTestFinished(() => server.stop());
  const page = await open(`${server.url}/explorer#com.example.countdown`);
  await page.locator('[name=from]').fill('0');
  await page.keyboard.press('Enter');
  expect(await page.locator('.frames li').textContent()).toBe('#greeting{"message":"hello!"}');
});
