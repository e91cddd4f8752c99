import { expectTypeOf, test } from 'vitest';
import { createServiceJwt, type CreateServiceJwtOptions, type ServiceJwtOptions } from 'xrpc-router/auth';
import type { ProxyAccount, ProxySigner } from 'xrpc-router/middlewares/proxy';
import { createTestIdentity, type TestIdentity } from 'xrpc-router/testing';

type Key = ServiceJwtOptions['key'];

test('ProxySigner can be extended, and always has keypair', () => {
  interface Account extends ProxySigner {
    handle: string;
  }
  expectTypeOf<Account['keypair']>().toEqualTypeOf<Key>();
  expectTypeOf<Account>().toExtend<ProxyAccount>();
  expectTypeOf<{ issuer: 'did:web:example.com'; key: Key }>().toExtend<ProxyAccount>();
  expectTypeOf<{ issuer: 'did:web:example.com' }>().not.toExtend<ProxyAccount>();
});

test("createServiceJwt's parameter has keypair, and a call may use either name", () => {
  expectTypeOf<Parameters<typeof createServiceJwt>[0]['keypair']>().toEqualTypeOf<Key>();
  void ((options: ServiceJwtOptions | CreateServiceJwtOptions) => createServiceJwt(options));
});

test('a TestIdentity can be built without key, and createTestIdentity gives one with it', async () => {
  const { key, ...rest } = await createTestIdentity();
  expectTypeOf(rest).toExtend<TestIdentity>();
  expectTypeOf(key).toEqualTypeOf<TestIdentity['keypair']>();
});
