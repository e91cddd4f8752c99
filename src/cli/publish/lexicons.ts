import { isDeepStrictEqual, parseArgs } from 'node:util';

import { network } from '#network';

import { suggest } from '../../base/index.ts';
import { dohLookup, withUserAgent } from '../../identity/index.ts';
import { didsIn, groupOf, SCHEMA_COLLECTION, txtNameOf } from '../../lexicon/internal.ts';
import { dataModelFault } from '../../schema/index.ts';
import { CommandError, plural, UsageError } from '../command.ts';
import { LOOKUP_SECONDS } from '../network.ts';
import { loadConfig } from '../project/config.ts';
import { importMappings } from '../project/imports.ts';
import { type Lexicon, matchesPattern } from '../project/lexicon.ts';
import { loadLexicons } from '../project/load-lexicons.ts';
import { Problems } from '../project/problems.ts';
import { withinSeconds } from '../request.ts';
import { type Account, ACCOUNT_FLAGS, findAccount, readStoredRecord, type StoredRecord } from './account.ts';
import { breakingChanges } from './breaking-changes.ts';
import { type Fields, whyUnreachable } from './pds.ts';
import { withSession } from './session.ts';
import { differences, NOTHING_PUBLISHED, print, shouldWrite } from './terminal.ts';

/** Bluesky's own namespaces. Projects keep copies of these lexicons, and refer to them. */
const BLUESKY = ['com.atproto.*', 'app.bsky.*', 'chat.bsky.*', 'tools.ozone.*'];

interface Entry {
  stored: StoredRecord;
  record: Fields;
}

async function readProject(configFile: string | undefined, patterns: string[]): Promise<Lexicon[]> {
  const config = await loadConfig(configFile, { needsLexCli: false });
  const problems = new Problems();
  // No code is made, so a reference to Bluesky's lexicons needs no package. A relative mapping goes unchecked.
  const lexicons = await loadLexicons(
    config,
    [...importMappings(config), { nsid: BLUESKY, imports: '.' }],
    problems,
  );
  problems.report(NOTHING_PUBLISHED);

  const ids = lexicons.map(({ id }) => id);
  const unknown = patterns.find((pattern) => !ids.some((id) => matchesPattern(id, pattern)));
  if (unknown !== undefined) {
    throw new UsageError(`no lexicon here matches "${unknown}"${suggest(unknown, ids)}`);
  }
  return lexicons.filter(
    ({ id }) => patterns.length === 0 || patterns.some((pattern) => matchesPattern(id, pattern)),
  );
}

function recordOf(lexicon: Lexicon): Fields {
  // `$schema` is for editors.
  const { $schema: _schema, ...fields } = lexicon as unknown as Fields;
  const record = { ...fields, $type: SCHEMA_COLLECTION };
  const fault = dataModelFault(record);
  if (fault) throw new CommandError(`${lexicon.id} cannot be a record. Change the value ${fault}`);
  return record;
}

/** What DNS says of the account that publishes a group of lexicons. */
interface Authority {
  /** The name of the TXT record. */
  readonly name: string;
  readonly dids: readonly string[];
  /** Why DNS gave no answer. */
  readonly failure?: string;
}

async function findAuthority(group: string, { network: { dohUrl } }: Account): Promise<Authority> {
  const name = txtNameOf(group);
  const lookup = dohUrl ? dohLookup(dohUrl, withUserAgent(undefined)) : network.lookupTxt!;
  try {
    const records = await withinSeconds(LOOKUP_SECONDS, (signal) => lookup(name, { signal }));
    return { name, dids: didsIn(records) };
  } catch (error) {
    return { name, dids: [], failure: whyUnreachable(error) };
  }
}

/** The DNS record to add or correct, or nothing if resolvers will find the account. */
function dnsAdvice({ name, dids, failure }: Authority, did: string): string[] {
  if (dids.length === 1 && dids[0] === did) return [];
  const record = `  ${name}.  TXT  "did=${did}"`;
  if (failure) return ['', `DNS could not be checked: ${failure}. Make sure that it has:`, record];
  if (dids.length === 0) return ['', 'Add this DNS record, so that others can find the lexicons:', record];
  return ['', `DNS names ${dids.join(' and ')}. If the domain is yours, make this its only record:`, record];
}

/** Separates the user's lexicons from copies of other people's. Any named on the command line count as the user's. */
async function findOwn(account: Account, lexicons: Lexicon[], areNamed: boolean) {
  const entries: Entry[] = [];
  const authorities: Authority[] = [];
  const skipped: string[] = [];
  const isCopy = ({ id }: Lexicon) => !areNamed && BLUESKY.some((pattern) => matchesPattern(id, pattern));
  const copies = lexicons.filter(isCopy).length;
  if (copies > 0) skipped.push(`Skip ${plural(copies, 'lexicon')} of Bluesky's`);

  const candidates = lexicons.filter((lexicon) => !isCopy(lexicon));
  for (const group of new Set(candidates.map(({ id }) => groupOf(id)))) {
    const authority = await findAuthority(group, account);
    const members: Entry[] = [];
    for (const lexicon of candidates.filter(({ id }) => groupOf(id) === group)) {
      members.push({
        stored: await readStoredRecord(account, SCHEMA_COLLECTION, lexicon.id),
        record: recordOf(lexicon),
      });
    }
    const isClaimed = areNamed || members.some(({ stored }) => stored.value);
    if (!isClaimed && authority.failure) {
      throw new CommandError(
        `cannot look up ${authority.name} to tell whose lexicons these are: ${authority.failure}. Try again, or name yours: publish lexicons '${group}.*'`,
      );
    }
    authorities.push(authority);
    if (isClaimed || authority.dids.length === 0 || authority.dids.includes(account.did)) {
      entries.push(...members);
    } else skipped.push(`Skip ${group}.*, which DNS gives to another account. Name it to publish it anyway`);
  }
  return { entries, authorities, skipped };
}

/** Prints the change, and gives whether it breaks the published version. */
function showChange({ stored: { rkey, value }, record }: Entry): boolean {
  if (!value) {
    print(`Create ${rkey}`);
    return false;
  }
  print(`Update ${rkey}`, ...differences(value, record));
  const breaks = breakingChanges(rkey, value, record);
  if (breaks.length === 0) return false;
  print(
    '  Warning: this breaks the published version. If others use it, take a new NSID.',
    ...breaks.map((text) => `    ${text}`),
  );
  return true;
}

export async function publishLexicons(args: string[]): Promise<void> {
  const { values: flags, positionals: patterns } = parseArgs({
    args,
    allowPositionals: true,
    options: { ...ACCOUNT_FLAGS, config: { type: 'string', short: 'c' } },
  });
  const lexicons = await readProject(flags.config, patterns);
  const account = await findAccount(flags);
  const { entries, authorities, skipped } = await findOwn(account, lexicons, patterns.length > 0);

  print('', ...skipped);
  const changed = entries.filter(({ stored, record }) => !isDeepStrictEqual(stored.value, record));
  const isBreaking = changed.map(showChange).includes(true);
  const count = plural(changed.length, 'lexicon');
  if (changed.length === 0) {
    if (entries.length > 0) print(`${plural(entries.length, 'lexicon')}: up to date.`);
  } else if (await shouldWrite(flags, `Publish ${count}${isBreaking ? ', with breaking changes' : ''}?`)) {
    await withSession(account, 'App password', async (session) => {
      print('');
      for (const { stored, record } of changed) {
        await session.put(stored, record);
        print(`Published ${stored.rkey}`);
      }
    });
  }
  print(...authorities.flatMap((authority) => dnsAdvice(authority, account.did)));
  if (entries.length === 0) {
    throw new CommandError(
      "none of these lexicons is this account's. Check the account, or name those to publish",
    );
  }
}
