export {
  createTestClient,
  type SubscribeOptions,
  type TestClient,
  type TestClientOptions,
} from './client.ts';
