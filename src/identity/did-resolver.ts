import { type DidDocument, isAtprotoWebDid, isPlcDid, webDidToDocumentUrl } from '@atcute/identity';
import {
  type DidDocumentResolver,
  DocumentNotFoundError,
  FailedDocumentResolutionError,
} from '@atcute/identity-resolver';
import type { Did } from '@atcute/lexicons';

import {
  belongs,
  builtFrom,
  checkOptionNames,
  invalidOption,
  pickOptions,
  type Places,
  readNumbers,
  readTimeout,
} from '../base/index.ts';
import type { DidCache } from './did-cache.ts';
import { readDocument } from './did-document.ts';
import { DocumentCache, SharedCache } from './document-cache.ts';
import { UnsupportedDidError } from './lookup-failure.ts';
import { type AddressOptions, createGuardedFetch } from './network/address-rules.ts';
import { readSmallJson, StatusError, withUserAgent } from './network/http.ts';

export interface DidResolverOptions extends AddressOptions {
  /** The PLC directory. The address rules do not apply to this URL. Default: `https://plc.directory`. */
  plcUrl?: string | undefined;
  /** How many documents of each DID method to keep in memory. Default: 10,000. */
  cacheEntries?: number | undefined;
  /** How long to cache a document, and so how long a retired key can still work. Default: 600. */
  cacheSeconds?: number | undefined;
  /** The age of the oldest did:plc document to use while the directory is down. Default: 86,400. */
  staleSeconds?: number | undefined;
  /** How long to cache a failure. Default: 5. */
  failureSeconds?: number | undefined;
  /** How long a lookup may take. 0 means no limit. Default: 3. */
  timeoutSeconds?: number | undefined;
  /** Shares documents between instances and across restarts. Default: none. */
  cache?: DidCache | undefined;
  /** Called at most once a minute when `cache` fails. Lookups go on without `cache`. Default: log to the console. */
  onCacheError?: ((error: unknown) => void) | undefined;
  /** The `User-Agent` of every request. Default: `xrpc-router`. */
  userAgent?: string | undefined;
}

export interface DidResolver extends DidDocumentResolver {
  /** A `fetch(url, init)` under the resolver's address rules, for the endpoints that documents name. */
  readonly fetch: typeof fetch;
}

export interface CachingDidResolver extends DidResolver {
  /** Forgets a DID's document, here and in `cache`. Call it on an identity event. Rejects if `cache` fails. */
  invalidate(did: Did): Promise<void>;
}

const OPTION_NAMES = [
  'plcUrl',
  'cacheEntries',
  'cacheSeconds',
  'staleSeconds',
  'failureSeconds',
  'timeoutSeconds',
  'cache',
  'onCacheError',
  'userAgent',
  'allowPrivateNetwork',
  'fetch',
  'lookup',
] as const;
const DEFAULTS = {
  cacheEntries: 10_000,
  cacheSeconds: 600,
  staleSeconds: 86_400,
  failureSeconds: 5,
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

/** Where an option of the DID resolver belongs, for a constructor that takes a `resolver`. */
export const IN_DID_RESOLVER = 'in createDidResolver, whose result you pass as resolver';

/**
 * For `checkOptionNames` in a constructor that takes a `resolver`: the options that its default resolver would never
 * see. With a resolver given there are none, since one object may hold the options of both.
 */
export function misplacedResolverOptions(resolver: object | undefined): Places {
  return resolver ? {} : belongs(IN_DID_RESOLVER, ...OPTION_NAMES);
}

/**
 * Fetches and caches the documents of did:plc and did:web. It is safe for DIDs that strangers choose: it refuses
 * private addresses, redirects, and documents over 20 KiB. `resolve` rejects if it gets no document.
 *
 * @example
 * const resolver = createDidResolver({ cache: redisDidCache(redis) });
 * const document = await resolver.resolve('did:web:alice.example.com');
 */
export function createDidResolver(options: DidResolverOptions = {}): CachingDidResolver {
  checkOptionNames('createDidResolver', options, OPTION_NAMES);
  const { plcUrl = 'https://plc.directory', cache, onCacheError = logCacheError, userAgent } = options;
  if (!URL.canParse(plcUrl)) {
    throw invalidOption('plcUrl', 'a URL such as https://plc.directory', plcUrl);
  }
  const bounds = { ...readNumbers(DEFAULTS, options), timeoutSeconds: readTimeout(options, 3) };
  const plainFetch = withUserAgent(options.fetch, userAgent);
  const guardedFetch = withUserAgent(createGuardedFetch(options), userAgent);
  const shared =
    cache && new SharedCache(cache, Math.max(bounds.cacheSeconds, bounds.staleSeconds), onCacheError);

  // A cache for each method, so that slow did:web hosts cannot use up the pending lookups that did:plc needs.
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

  return builtFrom(pickOptions(options, OPTION_NAMES), {
    fetch: guardedFetch,
    resolve: (did, resolveOptions) =>
      documentsFor(did)?.get(did, resolveOptions) ??
      Promise.reject(
        new UnsupportedDidError('it must be a did:plc, or a did:web of a host name with no port or path'),
      ),
    invalidate: async (did) => documentsFor(did)?.invalidate(did),
  });
}
