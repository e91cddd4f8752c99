import { DatabaseSync } from 'node:sqlite';

// The labeler's `emitEvent` is written by hand. Ozone's lexicons are in none of the main suite's packages.
import { expect, test } from 'vitest';

import { DID, KEY } from '../support/labels.ts';
import { createLabeler, fromLex } from '../support/package.ts';
import { schemaDifferences } from '../support/schema-differences.ts';
import * as emitEvent from './node_modules/@atproto/pds/dist/lexicons/tools/ozone/moderation/emitEvent.js';

test('emitEvent differs from its lexicon only as listed', async () => {
  const labeler = await createLabeler({
    did: DID,
    key: KEY,
    db: new DatabaseSync(':memory:'),
    moderators: [DID],
  });
  const written = labeler.router.methods.find(({ nsid }) => nsid === 'tools.ozone.moderation.emitEvent');

  // The labeler refuses every other kind of event, so it need not know their fields.
  const isOtherEvent = (text) => /^\w+\.event\((?!\S+#modEventLabel\))\S+#\w+\) is left out$/.test(text);
  expect(schemaDifferences(written, fromLex(emitEvent)).filter((text) => !isOtherEvent(text))).toEqual([
    // The labeler ignores these.
    'input.externalId is left out',
    'input.modTool is left out',
    'input.reportAction is left out',
    // The output lists only what the labeler sends. Its `subjectBlobCids` has the input's schema: optional, and of CIDs.
    'output.$type is left out',
    'output.creatorHandle is left out',
    'output.modTool is left out',
    'output.subject(chat.bsky.convo.defs#convoRef) is left out',
    'output.subject(chat.bsky.convo.defs#messageRef) is left out',
    'output.subjectBlobCids differs',
    'output.subjectBlobCids[] differs',
    'output.subjectHandle is left out',
  ]);
});
