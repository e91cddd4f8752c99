// The indexer's record check against @atproto/lex-schema, called as Bluesky's AppView calls it.
import { AppBskyActorProfile, AppBskyFeedLike, AppBskyFeedPost } from '@atcute/bluesky';
import * as v from '@atcute/lexicons/validations';
import { schemas } from '@atproto/api';
import { l, lexParse } from '@atproto/lex';
import { normalizeDatetime } from '@atproto/syntax';
import { expect, test } from 'vitest';

import { indexRecords } from '../support/index-records.ts';
import { sortTime } from '../support/package.ts';
import { INDEXER_DISAGREEMENTS } from './records/disagreements.ts';
import { referenceSchema, seeded } from './records/reference.ts';
import { ANYWHERE, makeRecord } from './records/values.ts';

const LENIENT = { strict: false };

/** Every string that takes one part from each list. */
const joined = (...lists) =>
  lists.reduce((heads, list) => heads.flatMap((head) => list.map((part) => head + part)));

const DATETIMES = joined(
  ['2024-02-29', '2023-02-29', '20240301', '2024/03/01', '2024-0301', '0000-06-01', '2024-13-01', '2024-3-1'],
  ['T', ' ', 't'],
  ['12:00:00', '120000', '1200', '12:00', '12', '12.00.00', '24:00:00', '24:01:00', '23:59:60', '12:60:00'],
  ['', '.5', ',123456789', '.'],
  ['', 'Z', 'z', '+05:30', '-0800', '+01', '-00:00', '+24:00'],
);

const STRINGS = {
  datetime: [v.datetimeString(), DATETIMES],
  'at-uri': [
    v.resourceUriString(),
    joined(
      ['at://example.com', 'at://did:web:example.com', 'at://alice', 'AT://example.com'],
      [
        '',
        '/com.example.note',
        '/note',
        '/com.example.note/a',
        '/com.example.note/..',
        '/com.example.note/a%!',
      ],
      ['', '/', '//', '/b/c', ' ', 'é'],
      ['', '?', '?a=/b?'],
      ['', '#', '#/a%', '#a', '#/a#'],
    ),
  ],
  uri: [
    v.genericUriString(),
    joined(['https', 'a_1', ''], [':', '://', ':///', ''], ['', 'a', 'a b', 'é'.repeat(9000)]),
  ],
  language: [
    v.languageCodeString(),
    joined(
      ['en', 'EN', 'e', 'X', 'english', 'i-ami', 'I-AMI'],
      ['', '-US', '_US', '-1901-1901'],
      ['', '-X-a', '-X-X-a', '-X'],
    ),
  ],
  cid: [
    v.cidString(),
    joined(
      [
        'bafybeigdyrzt5sfp7udm7hu76uh7y26nf3efuylqabf3oclgtqy55fbzdi',
        'baguqeerasords4njcts6vs7qvdjfcvgnume4hqohf65zsfguprqphs3icwea',
        'bafkqaaa',
        'QmbWqxBEKC3P8tqsKc98xmWNzrzDtRLMiMPL8wBuTGsMnR',
        'zdj7WWeQ43G6JJvLWQWZpyHuAMq6uYWRjkBXFad11vE2LHhQ7',
        'b',
      ],
      ['', 'a', 'aaaaaaaa', '!'],
    ),
  ],
};

test.for(Object.entries(STRINGS))('takes the same spellings of a %s', async ([format, [field, texts]]) => {
  const index = indexRecords(
    v.record(v.tidString(), v.object({ $type: v.literal('com.example.note'), field })),
  );
  const disagreements = [];
  for (const text of texts) {
    const accepts = (await index({ field: text })).record?.field === text;
    if (accepts !== l.isStringFormat(text, format, LENIENT)) disagreements.push(`${accepts} ${text}`);
  }
  // The reference lets a day roll over into the next month, if the rest is in the strict spelling.
  expect(disagreements.filter((each) => !each.startsWith('false 2023-02-29T'))).toEqual([]);
});

test('sortTime reads a datetime as the reference does, where that can read it', () => {
  const texts = DATETIMES.filter((text) => /^2024-02-29T(12:00:00|24:00:00[^,.])[^,]*$/.test(text));
  const accepted = texts.filter((text) => l.isStringFormat(text, 'datetime', LENIENT));
  expect(accepted.length).toBeGreaterThan(8);
  for (const createdAt of accepted) {
    const expected = Date.parse(normalizeDatetime(createdAt));
    expect(sortTime({ time: Infinity, record: { createdAt } }), createdAt).toBe(expected);
  }
});

test(
  'accepts and refuses the records that the reference does, but for the listed cases',
  { timeout: 120_000 },
  async () => {
    const json = JSON.stringify(schemas).replaceAll('"lex:', '"');
    const documents = new Map(JSON.parse(json).map((document) => [document.id, document]));
    const random = seeded(13);
    const disagreements = new Set();
    const agreed = { accepted: 0, refused: 0 };

    for (const { mainSchema } of [AppBskyFeedPost, AppBskyFeedLike, AppBskyActorProfile]) {
      const id = mainSchema.object.shape.$type.expected;
      const [index, reference] = [indexRecords(mainSchema), await referenceSchema(id, documents)];
      for (let count = 0; count < 20; count++) {
        const { record, places } = makeRecord(id, documents, random);
        const extra = { holder: record, key: 'extra', kind: 'no field', candidates: ANYWHERE };
        for (const { holder, key, kind, candidates } of [...places, extra]) {
          const original = holder[key];
          for (const [name, candidate] of Object.entries(candidates)) {
            holder[key] = candidate;
            const text = JSON.stringify(record);
            const accepts = (await index(JSON.parse(text))).fault === undefined;
            const expected = reference.matches(lexParse(text, LENIENT), LENIENT);
            if (accepts === expected) agreed[accepts ? 'accepted' : 'refused']++;
            else disagreements.add(`${accepts ? 'accepts' : 'refuses'} ${kind}: ${name}`);
          }
          holder[key] = original;
        }
      }
    }

    expect([...disagreements].sort()).toEqual(Object.values(INDEXER_DISAGREEMENTS).flat().sort());
    expect(Math.min(agreed.accepted, agreed.refused)).toBeGreaterThan(1000);
  },
);
