import { type DidDocument, getPdsEndpoint, isAtprotoDid } from '@atcute/identity';
import { type AtprotoDid, isDid, isHandle } from '@atcute/lexicons/syntax';

import { messageOf } from '../../base/index.ts';
import { isObject } from '../../lexicon/internal.ts';
import { CommandError, UsageError } from '../command.ts';
import { type Network, NETWORK_FLAGS, networkOf } from '../network.ts';
import { askText } from '../prompts.ts';
import { type Fields, Pds, PdsError, whyUnreachable } from './pds.ts';
import { print } from './terminal.ts';

const OWN_FLAGS = {
  account: { type: 'string' },
  pds: { type: 'string' },
  'dry-run': { type: 'boolean' },
  yes: { type: 'boolean', short: 'y' },
} as const;

/** For `parseArgs`, in each subcommand of `publish`. */
export const ACCOUNT_FLAGS: typeof OWN_FLAGS & typeof NETWORK_FLAGS = { ...OWN_FLAGS, ...NETWORK_FLAGS };

export interface Account {
  readonly did: AtprotoDid;
  /** The handle or DID that the user gave. */
  readonly name: string;
  readonly pds: Pds;
  readonly network: Network;
}

/** A record as the account's repository holds it now. `cid` and `value` are absent if there is no such record. */
export interface StoredRecord {
  readonly collection: string;
  readonly rkey: string;
  readonly uri: string;
  readonly cid?: string;
  readonly value?: Fields;
}

type Flags = Parameters<typeof networkOf>[0] & { account?: string | undefined; pds?: string | undefined };

/** People copy a handle with its @, and from the app with invisible marks around it. */
const cleaned = (name: string) =>
  name
    .replace(/\p{Cf}/gu, '')
    .trim()
    .replace(/^(@|at:\/\/)/, '');

function faultIn(name: string): string | undefined {
  if (isHandle(name) || (isDid(name) && /^did:(plc|web):/.test(name))) return undefined;
  return 'Give a handle like alice.bsky.social, a did:plc or a did:web, and not an email address';
}

export function documentOf(did: AtprotoDid, { dids }: Network): Promise<DidDocument> {
  return dids.resolve(did).catch((error: unknown) => {
    throw new CommandError(`cannot resolve ${did}: ${whyUnreachable(error)}. Check the DID, and try again`);
  });
}

async function didOf(handle: string, pds: Pds | undefined, { handles }: Network): Promise<AtprotoDid> {
  const did = pds
    ? await pds.call('com.atproto.identity.resolveHandle', { params: { handle: handle.toLowerCase() } }).then(
        (output) => output.did,
        (error: unknown) =>
          error instanceof PdsError && error.status === 400 ? undefined : Promise.reject(error),
      )
    : await handles.didOf(handle).catch((error: unknown) => {
        throw new CommandError(`${messageOf(error)}. Try again, or give the account's DID`);
      });
  if (isAtprotoDid(did)) return did;
  throw new CommandError(
    `no account has the handle ${handle}. Check its spelling, or give the account's DID`,
  );
}

/** Finds the account and its PDS without signing in, and prints both. */
export async function findAccount(flags: Flags): Promise<Account> {
  const network = networkOf(flags);
  const address = flags.pds || process.env.ATPROTO_PDS;
  let pds = address ? new Pds(address, network) : undefined;
  const name = cleaned(
    flags.account ||
      process.env.ATPROTO_ACCOUNT ||
      (await askText({
        message: 'Which account? Give its handle or DID',
        otherwise: 'name your account with --account <handle or DID>, or set ATPROTO_ACCOUNT',
        check: (answer) => faultIn(cleaned(answer)),
      })),
  );
  const fault = faultIn(name);
  if (fault) throw new UsageError(`the account is not valid. ${fault}`);

  const did = isDid(name) ? (name as AtprotoDid) : await didOf(name, pds, network);
  if (!pds) {
    const endpoint = getPdsEndpoint(await documentOf(did, network));
    if (!endpoint) {
      throw new CommandError(`${did} names no PDS. Give an account, and not the DID of a service`);
    }
    pds = new Pds(endpoint, network);
  }
  print('', `Account  ${name === did ? did : `${name} (${did})`}`, `PDS      ${pds.origin}`);
  return { did, name, pds, network };
}

export async function readStoredRecord(
  { did, pds }: Account,
  collection: string,
  rkey: string,
): Promise<StoredRecord> {
  const nsid = 'com.atproto.repo.getRecord';
  const address = { collection, rkey, uri: `at://${did}/${collection}/${rkey}` };
  try {
    const { cid, value } = await pds.call(nsid, { params: { repo: did, collection, rkey } });
    if (typeof cid !== 'string' || !isObject(value)) throw pds.unexpected(nsid);
    return { ...address, cid, value };
  } catch (error) {
    if (error instanceof PdsError && error.error === 'RecordNotFound') return address;
    throw error;
  }
}
