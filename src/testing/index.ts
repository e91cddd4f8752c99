export {
  createTestClient,
  type SubscribeOptions,
  type TestClient,
  type TestClientOptions,
} from './client.ts';
export {
  createTestIdentity,
  type KeyedTestIdentity,
  type TestIdentity,
  type TestIdentityOptions,
} from './identity.ts';
export { createTestSource, type TestSource } from './source.ts';
