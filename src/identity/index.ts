export { type DidCache, type DidCacheOptions, kvDidCache, redisDidCache } from './did-cache.ts';
export { readDocument } from './did-document.ts';
export {
  type CachingDidResolver,
  createDidResolver,
  type DidResolver,
  type DidResolverOptions,
  IN_DID_RESOLVER,
  misplacedResolverOptions,
} from './did-resolver.ts';
export { createHandleResolver, type HandleResolver, type HandleResolverOptions } from './handle-resolver.ts';
export { explainLookup, isOutage, outageError } from './lookup-failure.ts';
export {
  type AddressLookup,
  AddressRefusedError,
  checkAddresses,
  checkUrl,
} from './network/address-rules.ts';
export { DEFAULT_DOH_URL, dohLookup, type TxtLookup } from './network/doh.ts';
export { readSmallBody, readSmallBytes, readSmallJson, withUserAgent } from './network/http.ts';
export { LookupCache, LookupError, type LookupOptions } from './network/lookups.ts';
export { toNodeLookup } from './network/pinned-fetch.ts';
export { compressed, importPublicKey, MAX_KEY_LENGTH } from './public-key.ts';
