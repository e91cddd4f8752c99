import { type DidDocument, isAtprotoWebDid, isPlcDid, webDidToDocumentUrl } from '@atcute/identity';
import {
  type DidDocumentResolver,
  DocumentNotFoundError,
  FailedDocumentResolutionError,
} from '@atcute/identity-resolver';
import type { Did } from '@atcute/lexicons';

import { readNumbers } from '../base/index.ts';
import type { DidCache } from './did-cache.ts';
import { readDocument } from './did-document.ts';
import { DocumentCache, SharedDocuments } from './document-cache.ts';
import { UnsupportedDidError } from './lookup-failure.ts';
import { type AddressOptions, createGuardedFetch } from './network/address-rules.ts';
import { readSmallJson, StatusError, withUserAgent } from './network/http.ts';

export interface DidResolverOptions extends AddressOptions {
  /** You choose it, so the address rules do not apply to it. Default: `https://plc.directory`. */
  plcUrl?: string | undefined;
  /** How many documents of each DID method to keep in memory. Default: 10,000. */
  cacheEntries?: number | undefined;
  /** How long to remember a document, and so how long a retired key can still work. Default: 600. */
  cacheSeconds?: number | undefined;
  /** Up to what age a did:plc's document serves while the directory is down. Default: 86,400. */
  staleSeconds?: number | undefined;
  /** How long to remember a failure. Default: 5. */
  failureSeconds?: number | undefined;
  /** Default: 3. */
  timeoutSeconds?: number | undefined;
  /** Shares documents between instances and across restarts. Default: none. */
  cache?: DidCache | undefined;
  /** Told, at most once a minute, that `cache` has failed. Lookups go on without it. Default: log to the console. */
  onCacheError?: ((error: unknown) => void) | undefined;
  /** For every request that it makes. Default: `xrpc-router`. */
  userAgent?: string | undefined;
}

export interface DidResolver extends DidDocumentResolver {
  /** A `fetch(url, init)` under the same address rules, for the endpoints that documents name. */
  readonly fetch: typeof fetch;
}

export interface CachingDidResolver extends DidResolver {
  /** Forgets a DID's document, here and in `cache`. Call it on an identity event. Rejects if `cache` fails. */
  invalidate(did: Did): Promise<void>;
}

const DEFAULTS = {
  cacheEntries: 10_000,
  cacheSeconds: 600,
  staleSeconds: 86_400,
  failureSeconds: 5,
  timeoutSeconds: 3,
};
const MAX_DOCUMENT_BYTES = 20 * 1024;
const HEADERS = { accept: 'application/did+ld+json,application/did+json,application/json' };

async function fetchDocument(
  did: Did,
  url: URL,
  send: typeof fetch,
  signal: AbortSignal,
): Promise<DidDocument> {
  try {
    const response = await send(url, { signal, redirect: 'manual', headers: HEADERS });
    return readDocument(await readSmallJson(response, MAX_DOCUMENT_BYTES), did);
  } catch (cause) {
    const isGone = cause instanceof StatusError && (cause.status === 404 || cause.status === 410);
    throw isGone ? new DocumentNotFoundError(did) : new FailedDocumentResolutionError(did, { cause });
  }
}

function logCacheError(error: unknown): void {
  console.error('xrpc-router: the DID cache failed, and lookups go on without it', error);
}

/** Resolves did:plc and did:web for DIDs that strangers choose. A document may be 20 KiB, and is never redirected to. */
export function createDidResolver(options: DidResolverOptions = {}): CachingDidResolver {
  const { plcUrl = 'https://plc.directory', cache, onCacheError = logCacheError, userAgent } = options;
  if (!URL.canParse(plcUrl)) {
    throw new TypeError(`plcUrl must be a URL such as https://plc.directory, not "${plcUrl}"`);
  }
  const bounds = readNumbers(DEFAULTS, options);
  const plainFetch = withUserAgent(options.fetch, userAgent);
  const guardedFetch = withUserAgent(createGuardedFetch(options), userAgent);
  const shared =
    cache && new SharedDocuments(cache, Math.max(bounds.cacheSeconds, bounds.staleSeconds), onCacheError);

  // Apart, so that slow hosts of a stranger's cannot take every place and hold up did:plc.
  const plc = new DocumentCache(
    bounds,
    (did, signal) => fetchDocument(did, new URL(`/${encodeURIComponent(did)}`, plcUrl), plainFetch, signal),
    shared,
  );
  const web = new DocumentCache(
    { ...bounds, staleSeconds: 0 },
    async (did, signal) => fetchDocument(did, webDidToDocumentUrl(did as Did<'web'>), guardedFetch, signal),
    shared,
  );

  const documentsFor = (did: Did): DocumentCache | undefined => {
    if (isPlcDid(did)) return plc;
    const isLocal = options.allowPrivateNetwork && /^did:web:[^:]+$/.test(did);
    return isLocal || isAtprotoWebDid(did) ? web : undefined;
  };

  return {
    fetch: guardedFetch,
    resolve: (did, resolveOptions) =>
      documentsFor(did)?.get(did, resolveOptions) ??
      Promise.reject(
        new UnsupportedDidError('it must be a did:plc, or a did:web of a host name with no port or path'),
      ),
    invalidate: async (did) => documentsFor(did)?.invalidate(did),
  };
}
