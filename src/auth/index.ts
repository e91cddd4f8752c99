export { adminAuth, optionalAuth, serviceAuth } from './hooks.ts';
export { createServiceJwt, type CreateServiceJwtOptions, type ServiceJwtOptions } from './jwt.ts';
export {
  type CachingDidResolver,
  createDidResolver,
  createHandleResolver,
  type DidCache,
  type DidResolver,
  type DidResolverOptions,
  type HandleResolver,
  type HandleResolverOptions,
  kvDidCache,
  redisDidCache,
} from '../identity/index.ts';
export { memoryReplayStore, type MemoryReplayStoreOptions, type ReplayStore } from './replay-store.ts';
export {
  ServiceJwtVerifier,
  type ServiceJwtVerifierOptions,
  type VerifiedJwt,
  type VerifyJwtOptions,
} from './verifier.ts';
export { redisReplayStore, type RedisReplayStoreOptions } from './redis-replay-store.ts';
