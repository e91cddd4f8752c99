export { type DidCache, kvDidCache, redisDidCache } from './did-cache.ts';
export { readDocument } from './did-document.ts';
export {
  type CachingDidResolver,
  createDidResolver,
  type DidResolver,
  type DidResolverOptions,
} from './did-resolver.ts';
export { createHandleResolver, type HandleResolver, type HandleResolverOptions } from './handle-resolver.ts';
export { AddressRefusedError, checkAddresses, checkUrl } from './network/address-rules.ts';
export { DEFAULT_DOH_URL, dohLookup } from './network/doh.ts';
export { explainLookup } from './network/explain.ts';
export { LookupCache } from './network/lookup-cache.ts';
export { LookupError } from './network/lookups.ts';
export { toNodeLookup } from './network/pinned-fetch.ts';
export { readSmallBody, readSmallBytes, readSmallJson } from './network/small-body.ts';
export { withUserAgent } from './network/user-agent.ts';
export { isOutage, unavailable } from './outage.ts';
export { compressed, importPublicKey, MAX_KEY_LENGTH } from './public-key.ts';
