import type { DidDocument } from '@atcute/identity';
import { type Did, type Handle, isDid, isHandle } from '@atcute/lexicons/syntax';

import { network } from '#network';

import { checkOptionNames, readNumbers, readTimeout } from '../base/index.ts';
import { UpstreamFailureError } from '../index.ts';
import { discardBody } from '../server/internal.ts';
import { createDidResolver, type DidResolver, misplacedResolverOptions } from './did-resolver.ts';
import { explainLookup, isOutage, outageError } from './lookup-failure.ts';
import { DEFAULT_DOH_URL, dohLookup, type TxtLookup } from './network/doh.ts';
import { readSmallBody, StatusError, withUserAgent } from './network/http.ts';
import { LookupCache, LookupError, type LookupOptions } from './network/lookups.ts';

export interface HandleResolverOptions {
  /** Resolves DIDs. Its address rules apply to a handle's web server too. Default: `createDidResolver()`. */
  resolver?: DidResolver | undefined;
  /** @deprecated Use `resolver`. */
  didResolver?: DidResolver | undefined;
  /** A DNS-over-HTTPS endpoint that speaks JSON. Default: the system's DNS, and on Workers Cloudflare's endpoint. */
  dohUrl?: string | undefined;
  /** Takes the place of DNS, for tests. */
  lookupTxt?: TxtLookup | undefined;
  /** How many handles to cache. Default: 10,000. */
  cacheEntries?: number | undefined;
  /** How long to cache the DID that a domain names. Default: 600. */
  cacheSeconds?: number | undefined;
  /** How long to cache a failure, or that a domain names no DID. Default: 30. */
  failureSeconds?: number | undefined;
  /** How long a lookup may take. 0 means no limit. Default: 5. */
  timeoutSeconds?: number | undefined;
}

/**
 * A handle counts only if its domain names the DID and the DID's document claims it. Both methods give `undefined`
 * otherwise. If a lookup fails, they throw an `XRPCError`: 502 for the domain, 503 for the PLC directory.
 */
export interface HandleResolver {
  /** The DID of a handle. The handle's letter case does not matter. */
  didOf(handle: string, options?: LookupOptions): Promise<Did | undefined>;
  /** The handle of a DID, in lower case. */
  handleOf(did: Did, options?: LookupOptions): Promise<Handle | undefined>;
  /** Drops the cached answer of a handle's domain. */
  invalidate(handle: string): void;
}

/** The handle specification forbids resolving these top-level domains. */
const RESERVED = /\.(?:alt|arpa|example|internal|invalid|local|localhost|onion)$/;
const OPTION_NAMES = [
  'resolver',
  'didResolver',
  'dohUrl',
  'lookupTxt',
  'cacheEntries',
  'cacheSeconds',
  'failureSeconds',
  'timeoutSeconds',
] as const;
const DEFAULTS = { cacheEntries: 10_000, cacheSeconds: 600, failureSeconds: 30 };
const MAX_REDIRECTS = 3;
const MAX_BODY_BYTES = 4096;

/** The handle's domain names no DID. Thrown so that this result is cached as a failure is. */
class NoDidError extends LookupError {}

/** The handle that a document claims: the first valid handle in `alsoKnownAs`. */
function claimedHandle({ alsoKnownAs = [] }: DidDocument): Handle | undefined {
  const names = alsoKnownAs.filter((name) => name.startsWith('at://'));
  return names
    .map((name) => name.slice('at://'.length))
    .find(isHandle)
    ?.toLowerCase() as Handle | undefined;
}

/**
 * Resolves handles that strangers choose, by DNS and by HTTPS, and checks them in both directions.
 *
 * @example
 * const handles = createHandleResolver();
 * const did = await handles.didOf('alice.example.com');
 */
export function createHandleResolver(options: HandleResolverOptions = {}): HandleResolver {
  const givenResolver = options.didResolver ?? options.resolver;
  checkOptionNames('createHandleResolver', options, OPTION_NAMES, misplacedResolverOptions(givenResolver));
  const resolver = givenResolver ?? createDidResolver();
  const { dohUrl } = options;
  const lookupTxt =
    options.lookupTxt ??
    (dohUrl === undefined ? network.lookupTxt : undefined) ??
    dohLookup(dohUrl ?? DEFAULT_DOH_URL, withUserAgent(undefined));
  const cache = new LookupCache<Did>({
    ...readNumbers(DEFAULTS, options),
    timeoutSeconds: readTimeout(options, 5),
  });

  const handleClaimedBy = (did: Did, lookup?: LookupOptions) =>
    resolver
      .resolve(did, lookup as Parameters<DidResolver['resolve']>[1])
      .then(claimedHandle, (error: unknown) => {
        lookup?.signal?.throwIfAborted();
        if (isOutage(did, error)) throw outageError(did, error);
        return undefined;
      });

  const load = async (handle: Handle, signal: AbortSignal): Promise<Did> => {
    const did = await findDid(handle, lookupTxt, resolver.fetch, signal);
    if (did === undefined) {
      cache.evict(handle);
      throw new NoDidError('it names no DID');
    }
    // The account may have taken the handle since its document was cached, so refresh a document that disagrees.
    // A failure is ignored here: `didOf` and `handleOf` resolve the DID themselves, and report it.
    await handleClaimedBy(did)
      .then((claim) => (claim === handle ? claim : handleClaimedBy(did, { noCache: true })))
      .catch(() => {});
    return did;
  };

  const didNamedBy = async (handle: Handle, lookup?: LookupOptions): Promise<Did | undefined> => {
    if (RESERVED.test(handle)) return undefined;
    try {
      return await cache.get(handle, (signal) => load(handle, signal), lookup);
    } catch (cause) {
      lookup?.signal?.throwIfAborted();
      if (cause instanceof NoDidError) return undefined;
      throw new UpstreamFailureError({
        message: `${handle} could not be resolved: ${explainLookup(cause)}`,
        cause,
      });
    }
  };

  return {
    async didOf(given, lookup) {
      if (!isHandle(given)) return undefined;
      const handle = given.toLowerCase() as Handle;
      const did = await didNamedBy(handle, lookup);
      return did && (await handleClaimedBy(did, lookup)) === handle ? did : undefined;
    },
    async handleOf(did, lookup) {
      const handle = await handleClaimedBy(did, lookup);
      return handle && (await didNamedBy(handle, lookup)) === did ? handle : undefined;
    },
    invalidate: (handle) => cache.forget(handle.toLowerCase()),
  };
}

async function wellKnownDid(
  handle: Handle,
  send: typeof fetch,
  signal: AbortSignal,
): Promise<Did | undefined> {
  let url = new URL(`https://${handle}/.well-known/atproto-did`);
  // Redirects are followed by hand, so that the address rules apply to every hop.
  for (let hops = 0; ; hops++) {
    const response = await send(url, { signal, redirect: 'manual' });
    const location =
      response.status >= 300 && response.status < 400 ? response.headers.get('location') : null;
    if (location === null || hops === MAX_REDIRECTS) {
      const did = (await readSmallBody(response, MAX_BODY_BYTES)).trim().split('\n', 1)[0]!.trim();
      return isDid(did) ? did : undefined;
    }
    discardBody(response);
    url = new URL(location, url);
  }
}

/**
 * The DID that a handle's domain names, by DNS or else by HTTPS. Gives `undefined` if the domain names no DID, or
 * several, and rejects if a failure leaves the answer unknown.
 */
async function findDid(
  handle: Handle,
  lookupTxt: TxtLookup,
  send: typeof fetch,
  signal: AbortSignal,
): Promise<Did | undefined> {
  const overHttps = () => wellKnownDid(handle, send, signal);
  let records: readonly string[];
  try {
    records = await lookupTxt(`_atproto.${handle}`, { signal });
  } catch (error) {
    return (await overHttps().catch(() => undefined)) ?? Promise.reject(error);
  }

  const named = records.filter((record) => record.startsWith('did=')).map((record) => record.slice(4).trim());
  const dids = new Set(named.filter(isDid));
  if (dids.size > 0) return dids.size === 1 ? [...dids][0] : undefined;
  return overHttps().catch((error: unknown) => (isTemporary(error) ? Promise.reject(error) : undefined));
}

/** A 5xx or a 429 does not mean that the handle is gone. */
function isTemporary(error: unknown): boolean {
  return error instanceof StatusError && (error.status >= 500 || error.status === 429);
}
