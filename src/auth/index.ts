export { adminAuth, optionalAuth, type OptionalAuthOptions, serviceAuth } from './hooks.ts';
export { createServiceJwt, type CreateServiceJwtOptions, type ServiceJwtOptions } from './jwt.ts';
export {
  type AddressLookup,
  type CachingDidResolver,
  createDidResolver,
  createHandleResolver,
  type DidCache,
  type DidCacheOptions,
  type DidResolver,
  type DidResolverOptions,
  type HandleResolver,
  type HandleResolverOptions,
  kvDidCache,
  type LookupOptions,
  redisDidCache,
  type TxtLookup,
} from '../identity/index.ts';
export { memoryReplayStore, type MemoryReplayStoreOptions, type ReplayStore } from './replay-store.ts';
export {
  ServiceJwtVerifier,
  type ServiceJwtVerifierOptions,
  type VerifiedJwt,
  type VerifyJwtOptions,
} from './verifier.ts';
export { redisReplayStore, type RedisReplayStoreOptions } from './redis-replay-store.ts';
export type { RedisCommands } from '../storage/internal.ts';
