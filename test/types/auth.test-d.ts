import { expectTypeOf, test } from 'vitest';
import { type AuthContext, json, XRPCRouter } from 'xrpc-router';
import {
  createServiceJwt,
  type CreateServiceJwtOptions,
  optionalAuth,
  serviceAuth,
  ServiceJwtVerifier,
  type VerifiedJwt,
} from 'xrpc-router/auth';
import { requireScope } from 'xrpc-router/scopes';

import { ComExampleGreet } from '../../lexicons/generated/index.ts';

const verifier = new ServiceJwtVerifier({ acceptAudiences: null });
const oauth = async (_context: AuthContext) => ({ user: 1, scope: '' });

test('credentials keep their type through wrapped hooks', () => {
  new XRPCRouter().addQuery(ComExampleGreet, {
    auth: optionalAuth(serviceAuth(verifier)),
    handler({ credentials }) {
      expectTypeOf(credentials).toEqualTypeOf<VerifiedJwt | undefined>();
      return json({ message: '' });
    },
  });
  new XRPCRouter().addQuery(ComExampleGreet, {
    auth: optionalAuth(requireScope(oauth)),
    handler({ credentials }) {
      expectTypeOf(credentials).toEqualTypeOf<{ user: number; scope: string } | undefined>();
      return json({ message: '' });
    },
  });
});

test('requireScope needs credentials that carry a scope', () => {
  // @ts-expect-error a service token has none
  requireScope(serviceAuth(verifier));
});

test('createServiceJwt needs key or keypair', () => {
  interface Extended extends CreateServiceJwtOptions {
    note: string;
  }
  const { keypair, ...claims } = {} as Extended;
  expectTypeOf(keypair.jwtAlg).toBeString();
  void createServiceJwt({ ...claims, keypair });
  void createServiceJwt({ ...claims, key: keypair });
  // @ts-expect-error there is no key
  void createServiceJwt(claims);
});
