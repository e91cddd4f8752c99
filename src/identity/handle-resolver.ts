import type { DidDocument } from '@atcute/identity';
import { type Did, type Handle, isDid, isHandle } from '@atcute/lexicons/syntax';

import { network } from '#network';

import { readNumbers } from '../base/index.ts';
import { UpstreamFailureError } from '../index.ts';
import { discardBody } from '../server/internal.ts';
import { createDidResolver, type DidResolver } from './did-resolver.ts';
import { explainLookup, isOutage, unavailable } from './lookup-failure.ts';
import { DEFAULT_DOH_URL, dohLookup, type TxtLookup } from './network/doh.ts';
import { readSmallBody, StatusError, withUserAgent } from './network/http.ts';
import { LookupCache, LookupError, type LookupOptions } from './network/lookups.ts';

export interface HandleResolverOptions {
  /** Its address rules apply to a handle's web server too. Default: `createDidResolver()`. */
  didResolver?: DidResolver | undefined;
  /** A DNS-over-HTTPS endpoint that speaks JSON. Default: the system's DNS, and on Workers Cloudflare's endpoint. */
  dohUrl?: string | undefined;
  /** Takes the place of DNS, for tests. */
  lookupTxt?: TxtLookup | undefined;
  /** Default: 10,000. */
  cacheEntries?: number | undefined;
  /** How long to remember the DID that a domain names. Default: 600. */
  cacheSeconds?: number | undefined;
  /** How long to remember that it names none, or a failure. Default: 30. */
  failureSeconds?: number | undefined;
  /** Default: 5. */
  timeoutSeconds?: number | undefined;
}

/**
 * A handle counts only if its domain names the DID and the DID's document claims it. Both methods give `undefined`
 * where that is not so, and throw an `XRPCError` where it cannot be told: 502 for the domain, 503 for the directory.
 */
export interface HandleResolver {
  /** The DID of a handle, in any case of letters. */
  didOf(handle: string, options?: LookupOptions): Promise<Did | undefined>;
  /** The handle of a DID, in lower case. */
  handleOf(did: Did, options?: LookupOptions): Promise<Handle | undefined>;
  /** Forgets what a handle's domain said. */
  invalidate(handle: string): void;
}

/** The handle specification never resolves these. */
const RESERVED = /\.(?:alt|arpa|example|internal|invalid|local|localhost|onion)$/;
const DEFAULTS = { cacheEntries: 10_000, cacheSeconds: 600, failureSeconds: 30, timeoutSeconds: 5 };

class NoDidError extends LookupError {}

/** Only the first valid handle in a document is a claim. */
function claimOf({ alsoKnownAs = [] }: DidDocument): Handle | undefined {
  const names = alsoKnownAs.filter((name) => name.startsWith('at://'));
  return names
    .map((name) => name.slice('at://'.length))
    .find(isHandle)
    ?.toLowerCase() as Handle | undefined;
}

/** Resolves handles that strangers choose, by DNS and by HTTPS, and checks them in both directions. */
export function createHandleResolver(options: HandleResolverOptions = {}): HandleResolver {
  const { didResolver = createDidResolver(), dohUrl } = options;
  const lookupTxt =
    options.lookupTxt ??
    (dohUrl === undefined ? network.lookupTxt : undefined) ??
    dohLookup(dohUrl ?? DEFAULT_DOH_URL, withUserAgent(undefined));
  const cache = new LookupCache<Did>(readNumbers(DEFAULTS, options));

  const claimedBy = (did: Did, lookup?: LookupOptions) =>
    didResolver
      .resolve(did, lookup as Parameters<DidResolver['resolve']>[1])
      .then(claimOf, (error: unknown) => {
        lookup?.signal?.throwIfAborted();
        if (isOutage(did, error)) throw unavailable(did, error);
        return undefined;
      });

  const load = async (handle: Handle, signal: AbortSignal): Promise<Did> => {
    const did = await findDid(handle, lookupTxt, didResolver.fetch, signal);
    if (did === undefined) {
      cache.evict(handle);
      throw new NoDidError('it names no DID');
    }
    // The account may have taken the handle since its document was cached. A failure shows again when it is checked.
    await claimedBy(did)
      .then((claim) => (claim === handle ? claim : claimedBy(did, { noCache: true })))
      .catch(() => {});
    return did;
  };

  const namedBy = async (handle: Handle, lookup?: LookupOptions): Promise<Did | undefined> => {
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
      const did = await namedBy(handle, lookup);
      return did && (await claimedBy(did, lookup)) === handle ? did : undefined;
    },
    async handleOf(did, lookup) {
      const handle = await claimedBy(did, lookup);
      return handle && (await namedBy(handle, lookup)) === did ? handle : undefined;
    },
    invalidate: (handle) => cache.forget(handle.toLowerCase()),
  };
}

const MAX_REDIRECTS = 3;
const MAX_BODY_BYTES = 4096;

async function wellKnownDid(
  handle: Handle,
  send: typeof fetch,
  signal: AbortSignal,
): Promise<Did | undefined> {
  let url = new URL(`https://${handle}/.well-known/atproto-did`);
  // By hand, so that the address rules apply to every hop.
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

/** DNS wins over HTTPS. Gives `undefined` if the domain names no DID, or several, and rejects if neither way could say. */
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
  return overHttps().catch((error: unknown) => (mayRecover(error) ? Promise.reject(error) : undefined));
}

/** A server that is struggling has not said that the handle is gone. */
function mayRecover(error: unknown): boolean {
  return error instanceof StatusError && (error.status >= 500 || error.status === 429);
}
