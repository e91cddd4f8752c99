import { existsSync } from 'node:fs';
import { join } from 'node:path';

import Database from 'libsql';
import { expect, onTestFinished, test } from 'vitest';

import { ComExampleGuestbookEntry } from '../../examples/service/src/generated/index.ts';
import { createService } from '../../examples/service/src/service.ts';
import { outcome } from '../support/http.ts';
import { createTestSource } from '../support/package.ts';
import { startScript } from '../support/process.ts';
import { tempFolder } from '../support/temp-folder.ts';

const GET_ENTRIES = '/xrpc/com.example.guestbook.getEntries';

test('the example serves what it prints, keeps its sample off the disk, and stops cleanly', async () => {
  const SQLITE_PATH = join(tempFolder(), 'real.sqlite');
  const server = await startScript('examples/service/src/main.ts', { SQLITE_PATH });
  onTestFinished(() => server.stop());
  await expect.poll(server.output).toContain('_health');

  const responses = await Promise.all(
    server
      .output()
      .match(/http:\S+/g)
      .map((url) => fetch(url)),
  );
  expect(responses.map(({ status }) => status)).toEqual([200, 200, 200]);
  expect((await responses[0].json()).entries).toHaveLength(3);
  expect(await server.stop('SIGTERM')).toEqual([0, null]);
  expect(existsSync(SQLITE_PATH)).toBe(false);
});

test('entries follow their records and their accounts', async () => {
  const source = createTestSource();
  const did = 'did:web:author.example.com';
  const { router, indexer } = createService({
    db: new Database(':memory:'),
    source,
    did: 'did:web:example.com',
  });
  const write = (rkey, text) =>
    source.put(ComExampleGuestbookEntry, {
      did,
      rkey,
      record: { text, createdAt: new Date().toISOString() },
    });
  async function textsAfter(...events) {
    await Promise.all([...events, indexer.catchUp()]);
    const { entries } = await outcome(router.fetch(new Request(`http://localhost${GET_ENTRIES}`)));
    return entries.map(({ text }) => text);
  }

  expect(await textsAfter(write('a', 'one'), write('b', 'two'), write('a', 'edited'))).toEqual([
    'two',
    'edited',
  ]);
  expect(await textsAfter(source.account({ did, active: false, status: 'deactivated' }))).toEqual([]);
  expect(await textsAfter(source.account({ did, active: true }))).toEqual(['two', 'edited']);
  expect(await textsAfter(source.delete(`at://${did}/com.example.guestbook.entry/b`))).toEqual(['edited']);
  const deleted = source.account({ did, active: false, status: 'deleted' });
  expect(await textsAfter(deleted, source.account({ did, active: true }))).toEqual([]);
});

test('entries are paged by the earlier of createdAt and arrival', async () => {
  const source = createTestSource();
  const did = 'did:web:example.com';
  const { router, indexer } = createService({ db: new Database(':memory:'), source, did });
  const write = (text, createdAt) =>
    source.put(ComExampleGuestbookEntry, { did, record: { text, createdAt } });
  const writes = ['2099', '2098', '2023', '0000', '1969'].map((year) =>
    write(year, `${year}-06-01T00:00:00`),
  );
  await Promise.all([...writes, indexer.catchUp()]);

  const texts = [];
  for (let cursor = ''; cursor !== undefined;) {
    const query = new URLSearchParams({ limit: '1', cursor });
    const page = await outcome(router.fetch(new Request(`http://localhost${GET_ENTRIES}?${query}`)));
    texts.push(page.entries[0].text);
    cursor = page.cursor;
  }
  expect(texts).toEqual(['2098', '2099', '2023', '1969', '0000']);
});
