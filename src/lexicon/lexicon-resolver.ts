import { getPublicKeyFromDidController } from '@atcute/crypto';
import {
  type DidDocument,
  getAtprotoVerificationMaterial,
  getPdsEndpoint,
  isAtprotoDid,
} from '@atcute/identity';
import type { Nsid } from '@atcute/lexicons';
import type { AtprotoDid } from '@atcute/lexicons/syntax';
import { verifyRecord } from '@atcute/repo';

import { belongs, checkOptionNames, invalidOption } from '../base/index.ts';
import {
  createDidResolver,
  DEFAULT_DOH_URL,
  type DidResolver,
  dohLookup,
  explainLookup,
  importPublicKey,
  IN_DID_RESOLVER,
  LookupError,
  MAX_KEY_LENGTH,
  readSmallBytes,
  withUserAgent,
} from '../identity/index.ts';
import { dataModelFault, type LexiconDocument } from '../schema/index.ts';
import { isObject } from './definition.ts';
import { TYPES } from './grammar.ts';
import { didsIn, groupOf, SCHEMA_COLLECTION, txtNameOf } from './publication.ts';
import { UnreadableLexiconError } from './unreadable.ts';

export interface LexiconResolver {
  /** Gives the Lexicon JSON of an NSID. The record validator caches the results, so a resolver need not. */
  resolve(nsid: Nsid, options: { signal: AbortSignal }): Promise<LexiconDocument>;
}

export interface LexiconResolverOptions {
  /** A DNS-over-HTTPS endpoint that speaks JSON. Default: `https://cloudflare-dns.com/dns-query`. */
  dohUrl?: string | undefined;
  /** Resolves an authority's DID. Its address rules apply to the authority's PDS too. Default: `createDidResolver()`. */
  resolver?: DidResolver | undefined;
  /** @deprecated Use `resolver`. */
  didResolver?: DidResolver | undefined;
}

/** A record of 1 MiB, with its commit and the path to it. */
const MAX_PROOF_BYTES = (1024 + 64) * 1024;

function failed(step: string): (cause: unknown) => never {
  return (cause) => {
    throw new LookupError(`${step} failed: ${explainLookup(cause)}`, { cause });
  };
}

function authorityIn(records: readonly string[]): AtprotoDid {
  const [did, another] = didsIn(records);
  if (did === undefined) throw new LookupError('there is none');
  if (another !== undefined) throw new LookupError('it names several DIDs');
  if (!isAtprotoDid(did)) throw new LookupError('it does not name a valid DID');
  return did;
}

async function repositoryOf(document: DidDocument) {
  const [pds, material] = [getPdsEndpoint(document), getAtprotoVerificationMaterial(document)];
  if (!pds || !material) throw new LookupError('its document lacks a data server or a key');
  if (material.publicKeyMultibase.length > MAX_KEY_LENGTH) throw new LookupError('its key is too long');
  try {
    return { pds, publicKey: await importPublicKey(getPublicKeyFromDidController(material)) };
  } catch (cause) {
    throw new LookupError('its key is not valid', { cause });
  }
}

/** Checks only the outline, so that a mistake in a definition that no record uses does not reject the whole document. */
function isLexiconOf(nsid: Nsid, record: unknown): record is LexiconDocument {
  // The data model limits the document's depth, which protects the code that walks it recursively.
  if (!isObject(record) || !isObject(record.defs) || dataModelFault(record) !== undefined) return false;
  const { main } = record.defs;
  const isMainKnown = main === undefined || (isObject(main) && TYPES.main.includes(main.type as string));
  return record.$type === SCHEMA_COLLECTION && record.lexicon === 1 && record.id === nsid && isMainKnown;
}

function didResolverOf(options: LexiconResolverOptions): DidResolver {
  const { resolver, didResolver } = options;
  // With a resolver given, the same options may have been passed to `createDidResolver` too.
  const misplaced =
    (didResolver ?? resolver) ? {} : belongs(IN_DID_RESOLVER, 'plcUrl', 'allowPrivateNetwork');
  checkOptionNames('createLexiconResolver', options, ['dohUrl', 'resolver', 'didResolver'], misplaced);

  // Prefer `didResolver`. One object may also go to `createRecordValidator`, whose `resolver` is a lexicon resolver.
  if (didResolver) return didResolver;
  if (!resolver) return createDidResolver();
  if (typeof resolver.fetch === 'function') return resolver;
  throw invalidOption('resolver', 'a DID resolver from createDidResolver()', resolver);
}

/**
 * Finds published lexicons: reads the `_lexicon` TXT record of the NSID's exact authority, resolves the DID that it
 * names, and fetches the signed schema record from that account's PDS. Lexicons are not cached.
 *
 * @example
 * ```ts
 * const lexicons = createLexiconResolver({ resolver: createDidResolver({ plcUrl: 'https://plc.example.com' }) });
 * const document = await lexicons.resolve('com.example.note', { signal: AbortSignal.timeout(10_000) });
 * ```
 */
export function createLexiconResolver(options: LexiconResolverOptions = {}): LexiconResolver {
  const resolver = didResolverOf(options);
  const { dohUrl = DEFAULT_DOH_URL } = options;
  const lookupTxt = dohLookup(dohUrl, withUserAgent(undefined));
  return {
    async resolve(nsid, { signal }) {
      const name = txtNameOf(groupOf(nsid));
      const did = await lookupTxt(name, { signal })
        .then(authorityIn)
        .catch(failed(`looking up the TXT record ${name}`));
      const { pds, publicKey } = await resolver
        .resolve(did, { signal })
        .then(repositoryOf)
        .catch(failed(`resolving its authority ${did}`));

      const step = `fetching its schema record from ${did}`;
      const key = { did, collection: SCHEMA_COLLECTION, rkey: nsid };
      const url = new URL(`/xrpc/com.atproto.sync.getRecord?${new URLSearchParams(key)}`, pds);
      const carBytes = await resolver
        .fetch(url, { signal, headers: { accept: 'application/vnd.ipld.car' } })
        .then((response) => readSmallBytes(response, MAX_PROOF_BYTES))
        .catch(failed(step));
      const { record } = await verifyRecord({ ...key, publicKey, carBytes }).catch((cause: unknown) => {
        throw new LookupError(`${step} failed: it is missing, or not signed with the authority's key`, {
          cause,
        });
      });

      if (isLexiconOf(nsid, record)) return record;
      throw new UnreadableLexiconError(`${step} failed: it is not a valid lexicon of that NSID`);
    },
  };
}
