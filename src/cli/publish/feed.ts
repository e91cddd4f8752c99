import { readFileSync, statSync } from 'node:fs';
import { isDeepStrictEqual, parseArgs } from 'node:util';

import { CODEC_RAW, create, toString } from '@atcute/cid';
import { isDid, isRecordKey } from '@atcute/lexicons/syntax';

import { messageOf } from '../../base/index.ts';
import { FEED_COLLECTION, lengthFault, MAX_GRAPHEMES } from '../bluesky.ts';
import { CommandError, UsageError } from '../command.ts';
import { askText } from '../prompts.ts';
import { serviceUrl } from '../urls.ts';
import { type Account, ACCOUNT_FLAGS, findAccount, readStoredRecord, type StoredRecord } from './account.ts';
import type { Fields } from './pds.ts';
import { withSession } from './session.ts';
import { differences, print, shouldWrite } from './terminal.ts';

const CONTENT_MODES = new Map([
  ['video', 'app.bsky.feed.defs#contentModeVideo'],
  ['unspecified', 'app.bsky.feed.defs#contentModeUnspecified'],
]);
const FIELD_FLAGS = {
  name: { type: 'string' },
  description: { type: 'string' },
  avatar: { type: 'string' },
  service: { type: 'string' },
  'content-mode': { type: 'string' },
  'accepts-interactions': { type: 'boolean' },
} as const;

const parse = (args: string[]) =>
  parseArgs({
    args,
    allowPositionals: true,
    allowNegative: true,
    options: { ...ACCOUNT_FLAGS, ...FIELD_FLAGS, remove: { type: 'boolean' } },
  });

type Flags = ReturnType<typeof parse>['values'];

interface Avatar {
  image: Blob;
  /** The blob reference for the record. Its CID is the hash of the file, and so is known before any upload. */
  reference: Fields;
}

const MAX_AVATAR_BYTES = 1_000_000;
const IMAGE_SIGNATURES = { 'image/png': '89504e470d0a1a0a', 'image/jpeg': 'ffd8ff' };

async function readAvatar(file: string): Promise<Avatar> {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile()) {
    throw new CommandError(`there is no file at ${file}. Give --avatar the path of an image`);
  }
  if (stats.size > MAX_AVATAR_BYTES) {
    throw new CommandError(
      `${file} has ${stats.size} bytes, and an avatar may have ${MAX_AVATAR_BYTES}. Scale it down`,
    );
  }
  const bytes = readFileSync(file);
  const [mimeType] =
    Object.entries(IMAGE_SIGNATURES).find(([, hex]) => bytes.toString('hex', 0, 8).startsWith(hex)) ?? [];
  if (!mimeType) throw new CommandError(`${file} is not a PNG or JPEG image. Convert it to one of those`);

  const ref = { $link: toString(await create(CODEC_RAW, bytes)) };
  return {
    image: new Blob([bytes], { type: mimeType }),
    reference: { $type: 'blob', ref, mimeType, size: bytes.length },
  };
}

/** The CID in a blob reference. */
function cidOf(reference: unknown): unknown {
  return (reference as { ref?: { $link?: unknown } } | undefined)?.ref?.$link;
}

function serviceDid(text: string, source: string, isLocal: boolean | undefined): string {
  if (/^did:plc:[a-z2-7]{24}$/.test(text)) return text;
  if (text.startsWith('did:') && !(isDid(text) && /^did:web:[^:]+$/.test(text))) {
    throw new UsageError(`${source} must be a did:plc, or a did:web with no path or #fragment`);
  }
  const { host, port } = serviceUrl(text.replace(/^did:web:/, '').replace(/%3A/i, ':'), source, isLocal);
  if (port && !isLocal) {
    throw new UsageError(`${source} must have no port, since a did:web is served on 443`);
  }
  return `did:web:${encodeURIComponent(host)}`;
}

function nameFault(name: string): string | undefined {
  return name.trim() === '' ? 'must not be empty' : lengthFault(name, MAX_GRAPHEMES.feedName);
}

/** The fields that the command line sets. A field to remove has the value `undefined`. */
function givenFields(flags: Flags): Fields {
  const { name, description, 'content-mode': mode, 'accepts-interactions': acceptsInteractions } = flags;
  const faults = {
    name: name !== undefined && nameFault(name),
    description: description && lengthFault(description, MAX_GRAPHEMES.feedDescription),
    'content-mode': mode !== undefined && !CONTENT_MODES.has(mode) && 'must be video or unspecified',
  };
  for (const [flag, fault] of Object.entries(faults)) if (fault) throw new UsageError(`--${flag} ${fault}`);

  const service = flags.service || process.env.FEED_HOSTNAME;
  return {
    ...(service && { did: serviceDid(service, flags.service ? '--service' : 'FEED_HOSTNAME', flags.local) }),
    ...(name !== undefined && { displayName: name }),
    ...(description !== undefined && { description: description || undefined }),
    ...(flags.avatar === '' && { avatar: undefined }),
    ...(mode && { contentMode: CONTENT_MODES.get(mode) }),
    ...(acceptsInteractions !== undefined && { acceptsInteractions }),
  };
}

async function completeRecord({ value, rkey }: StoredRecord, given: Fields, flags: Flags): Promise<Fields> {
  const record: Fields = { $type: FEED_COLLECTION, ...value, ...given };
  // Facets are offsets into the old text.
  if (record.description !== value?.description) delete record.descriptionFacets;
  record.did ??= serviceDid(
    await askText({
      message: 'Which host serves the feed?',
      otherwise: 'a new feed needs its service. Add --service <host or DID>, or set FEED_HOSTNAME',
      check(answer) {
        try {
          return void serviceDid(answer, 'The answer', flags.local);
        } catch (error) {
          return messageOf(error);
        }
      },
    }),
    '--service',
    flags.local,
  );
  record.displayName ??= await askText({
    message: 'What is the feed called?',
    otherwise: 'a new feed needs a name. Add --name <text>',
    initial: rkey,
    check: (answer) => nameFault(answer) && `A name ${nameFault(answer)}`,
  });
  record.createdAt ??= new Date().toISOString();
  return Object.fromEntries(Object.entries(record).filter(([, field]) => field !== undefined));
}

/** The fields that a person would want to check. */
function outline({ $type: _type, createdAt: _time, ...fields }: Fields = {}): Fields {
  return { ...fields, avatar: cidOf(fields.avatar) };
}

async function removeFeed(account: Account, stored: StoredRecord, flags: Flags): Promise<void> {
  if (!stored.value) return print('', `The account has no feed "${stored.rkey}". Nothing was changed.`);
  print('', `Remove the feed "${stored.rkey}"`, ...differences(outline(stored.value), {}));
  if (!(await shouldWrite(flags, 'Remove it?'))) return;
  await withSession(account, 'App password', (session) => session.remove(stored));
  print('', `Removed ${stored.uri}`);
}

export async function publishFeed(args: string[]): Promise<void> {
  const { values: flags, positionals } = parse(args);
  const [rkey] = positionals;
  if (positionals.length !== 1 || !isRecordKey(rkey)) {
    throw new UsageError(
      'give one record key, as in `publish feed cats --name "Cute cats"`. It is the name that your service has for the feed, in letters, digits and -',
    );
  }
  const extra = flags.remove && Object.keys(FIELD_FLAGS).find((flag) => flag in flags);
  if (extra) throw new UsageError(`use --remove or --${extra}, not both`);
  const given = flags.remove ? {} : givenFields(flags);
  const avatar = flags.avatar ? await readAvatar(flags.avatar) : undefined;

  const account = await findAccount(flags);
  const stored = await readStoredRecord(account, FEED_COLLECTION, rkey);
  if (flags.remove) return removeFeed(account, stored, flags);

  const upload = avatar && cidOf(avatar.reference) !== cidOf(stored.value?.avatar) ? avatar : undefined;
  const record = await completeRecord(
    stored,
    { ...given, ...(upload && { avatar: upload.reference }) },
    flags,
  );
  if (isDeepStrictEqual(record, stored.value)) {
    print('', `The feed "${rkey}" is up to date.`);
  } else {
    const changes = differences(outline(stored.value), outline(record));
    print('', `${stored.value ? 'Update' : 'Create'} the feed "${rkey}"`, ...changes);
    if (await shouldWrite(flags, 'Publish it?')) {
      await withSession(account, 'App password', async (session) => {
        if (upload) record.avatar = (await session.call('com.atproto.repo.uploadBlob', upload.image)).blob;
        await session.put(stored, record);
      });
      print('', `Published ${stored.uri}`);
    }
  }
  print(
    '',
    'Its service needs this setting:',
    `  FEED_PUBLISHER=${account.did}`,
    'Its link in Bluesky:',
    `  https://bsky.app/profile/${account.did}/feed/${rkey}`,
  );
}
