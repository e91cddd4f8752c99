import { isDeepStrictEqual, parseArgs } from 'node:util';

import { isObject } from '../../lexicon/internal.ts';
import { LABELER_COLLECTION } from '../bluesky.ts';
import { UsageError } from '../command.ts';
import { ACCOUNT_FLAGS, documentOf, findAccount, readStoredRecord, type StoredRecord } from './account.ts';
import { didWebInstructions, givenIdentity, identityIn, type LabelerIdentity } from './labeler-identity.ts';
import { FILE_FIELDS, readLabelsFile } from './labels-file.ts';
import type { Fields } from './pds.ts';
import { readPlcData, updatePlc } from './plc.ts';
import { withSession } from './session.ts';
import { differences, print, shouldWrite } from './terminal.ts';

const FLAGS = {
  ...ACCOUNT_FLAGS,
  labels: { type: 'string', default: 'labels.json' },
  endpoint: { type: 'string' },
  key: { type: 'string' },
  replace: { type: 'boolean' },
} as const;

/** A list as an object, so that a change is shown under the member's name and not its position. */
function keyedBy(key: string, list: unknown, map = (member: Fields) => member): Fields {
  const members = Array.isArray(list) ? list.filter(isObject) : [];
  return Object.fromEntries(members.map(({ [key]: name, ...rest }) => [name, map(rest)]));
}

function outline({ $type: _type, createdAt: _time, policies, ...fields }: Fields = {}): Fields {
  const { labelValueDefinitions, ...rest } = Object(policies) as Fields;
  const label = keyedBy('identifier', labelValueDefinitions, ({ locales, ...definition }) => ({
    ...definition,
    ...keyedBy('lang', locales),
  }));
  return { ...rest, ...(Object.keys(label).length > 0 && { label }), ...fields };
}

function recordFor({ value = {} }: StoredRecord, fields: Fields): Fields {
  const kept = Object.entries(value).filter(([key]) => !FILE_FIELDS.includes(key));
  return {
    $type: LABELER_COLLECTION,
    createdAt: new Date().toISOString(),
    ...Object.fromEntries(kept),
    ...fields,
  };
}

function completeIdentity(given: LabelerIdentity, current: LabelerIdentity): LabelerIdentity {
  const [key, endpoint] = [given.key ?? current.key, given.endpoint ?? current.endpoint];
  if (!key) throw new UsageError('a new labeler needs its key. Set SIGNING_KEY, or add --key <did:key>');
  if (!endpoint) {
    throw new UsageError('a new labeler needs its address. Set LABELER_HOSTNAME, or add --endpoint <url>');
  }
  return { key, endpoint };
}

/** Prints the change, and gives the names of the entries that it would overwrite. */
function showIdentityChange(current: LabelerIdentity, wanted: LabelerIdentity): string[] {
  print('', "Change the account's DID document", ...differences(current, wanted));
  print('  Every other key, service, handle and rotation key stays.');
  const replaced = (['key', 'endpoint'] as const).filter(
    (name) => current[name] && current[name] !== wanted[name],
  );
  const costs = {
    key: 'Labels signed with the old key will no longer verify.',
    endpoint: 'Bluesky will stop reading labels from the old one.',
  };
  for (const name of replaced) print('', `Warning: this REPLACES the labeler's ${name}.`, costs[name]);
  return replaced;
}

export async function publishLabeler(args: string[]): Promise<void> {
  const { values: flags } = parseArgs({ args, options: FLAGS });
  const fields = readLabelsFile(flags.labels);
  const given = await givenIdentity(flags);

  const account = await findAccount(flags);
  const { did } = account;
  const isPlc = did.startsWith('did:plc:');
  // Read before the document that is shown, so that `updatePlc` notices any change after it.
  const data = isPlc ? await readPlcData(account) : undefined;
  const current = await identityIn(await documentOf(did, account.network));
  const wanted = completeIdentity(given, current);
  const isIdentityStale = !isDeepStrictEqual(current, wanted);
  const changesPlc = isPlc && isIdentityStale;

  const stored = await readStoredRecord(account, LABELER_COLLECTION, 'self');
  const record = recordFor(stored, fields);
  const changesRecord = !isDeepStrictEqual(record, stored.value);
  if (changesRecord) {
    const changes = differences(outline(stored.value), outline(record));
    print('', `${stored.value ? 'Update' : 'Create'} the service record`, ...changes);
    if (changes.length === 0) print('  Only the order of its lists changes.');
  }
  const replaced = changesPlc ? showIdentityChange(current, wanted).join(' and ') : '';

  const confirm = () =>
    replaced && !flags.replace
      ? shouldWrite(
          { ...flags, yes: false },
          `Replace the labeler's ${replaced}, and publish?`,
          `the account has another labeler ${replaced}. If you mean to replace it, add --replace and --yes`,
        )
      : shouldWrite(flags, 'Publish it?');

  if (!changesRecord && !changesPlc) {
    print('', `The ${isIdentityStale ? 'service record' : 'labeler'} is up to date.`);
  } else if (await confirm()) {
    await withSession(account, changesPlc ? 'Main password' : 'App password', async (session) => {
      // The DID comes first, so that apps never list a labeler that they cannot reach.
      if (changesPlc) await updatePlc(account, session, data!, wanted);
      print('', ...(changesPlc ? [`Updated ${did}`] : []));
      if (!changesRecord) return;
      await session.put(stored, record);
      print(`Published ${stored.uri}`);
    });
  }
  print(
    '',
    'Its service must sign as:',
    `  ${did}`,
    'Its link in Bluesky:',
    `  https://bsky.app/profile/${did}`,
  );
  if (isIdentityStale && !isPlc) print('', ...didWebInstructions(did, current, wanted));
}
