// The record validator against @atproto/lex-schema, called as Bluesky's PDS calls it.
import { schemas } from '@atproto/api';
import { jsonToLex } from '@atproto/lex';
import { expect, test } from 'vitest';

import { realRecords, verdict } from '../support/lexicons.ts';
import { createRecordValidator } from '../support/package.ts';
import { DISAGREEMENTS } from './records/disagreements.ts';
import { referenceSchema, seeded } from './records/reference.ts';
import { makeRecord } from './records/values.ts';

const RECORDS_PER_LEXICON = 2;

async function referenceFor(id, documents) {
  const schema = await referenceSchema(id, documents);
  return (record) => {
    try {
      return schema.safeValidate(jsonToLex(record, { strict: true })).success;
    } catch {
      return false;
    }
  };
}

test(
  'accepts and refuses what the reference does, but for the listed cases',
  { timeout: 120_000 },
  async (context) => {
    const random = seeded(13);
    const disagreements = new Set();
    const agreed = { accepted: 0, refused: 0 };

    for (const { id, documents } of realRecords(context)) {
      const validator = createRecordValidator({ lexicons: [...documents.values()], resolver: false });
      const referenceAccepts = await referenceFor(id, documents);
      const compare = async (name, record) => {
        const json = JSON.parse(JSON.stringify(record));
        const accepts = (await verdict(validator, id, json)) === 'valid';
        if (accepts === referenceAccepts(json)) agreed[accepts ? 'accepted' : 'refused']++;
        else disagreements.add(`${accepts ? 'accepts' : 'refuses'} ${name}`);
        return accepts;
      };

      for (let count = 0; count < RECORDS_PER_LEXICON; count++) {
        const { record, places } = makeRecord(id, documents, random);
        expect(await compare(`a valid ${id}`, record), id).toBe(true);
        for (const { holder, key, kind, candidates } of places) {
          const original = holder[key];
          for (const [name, candidate] of Object.entries(candidates)) {
            holder[key] = candidate;
            await compare(`${kind}: ${name}`, record);
          }
          holder[key] = original;
        }
      }
    }

    expect([...disagreements].sort()).toEqual(Object.values(DISAGREEMENTS).flat().sort());
    expect(Math.min(agreed.accepted, agreed.refused)).toBeGreaterThan(3000);
  },
);

test('reads the schemas of @atproto/api, whose references begin with lex:', async () => {
  const validator = createRecordValidator({ lexicons: schemas, resolver: false });
  for (const { id } of schemas.filter(({ defs }) => defs.main?.type === 'record')) {
    expect(await verdict(validator, id)).toMatch(/^valid$|missing_value/);
  }
  const post = (embed) =>
    verdict(validator, 'app.bsky.feed.post', { text: '', createdAt: new Date().toISOString(), embed });
  expect(await post({ $type: 'app.bsky.embed.images', images: [] })).toBe('valid');
  expect(await post({ $type: 'app.bsky.embed.images#main', images: 1 })).toContain('at .embed.images');
});
