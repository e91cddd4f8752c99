import { network } from '#network';

import { withTimeout } from '../../base/index.ts';
import { dohLookup, LookupError, withUserAgent } from '../../identity/index.ts';
import { didsIn, txtNameOf } from '../../lexicon/internal.ts';
import type { Account } from './account.ts';
import { whyUnreachable } from './pds.ts';

/** What DNS says of the account that publishes a group of lexicons. */
export interface Authority {
  /** The name of the TXT record. */
  readonly name: string;
  readonly dids: readonly string[];
  /** Why DNS gave no answer. */
  readonly failure?: string;
}

const LOOKUP_MS = 10_000;

export async function findAuthority(group: string, { network: { dohUrl } }: Account): Promise<Authority> {
  const name = txtNameOf(group);
  const lookup = dohUrl ? dohLookup(dohUrl, withUserAgent(undefined)) : network.lookupTxt!;
  const timedOut = () => new LookupError(`there was no answer in ${LOOKUP_MS / 1000} s`);
  try {
    const records = await withTimeout(
      lookup(name, { signal: AbortSignal.timeout(LOOKUP_MS) }),
      LOOKUP_MS,
      timedOut,
    );
    return { name, dids: didsIn(records) };
  } catch (error) {
    return { name, dids: [], failure: whyUnreachable(error, LOOKUP_MS) };
  }
}

/** The record to add or mend, or nothing if resolvers will find the account. */
export function dnsAdvice({ name, dids, failure }: Authority, did: string): string[] {
  if (dids.length === 1 && dids[0] === did) return [];
  const record = `  ${name}.  TXT  "did=${did}"`;
  if (failure) return ['', `DNS could not be checked: ${failure}. Make sure that it has:`, record];
  if (dids.length === 0) return ['', 'Add this DNS record, so that others can find the lexicons:', record];
  return ['', `DNS names ${dids.join(' and ')}. If the domain is yours, make this its only record:`, record];
}
