import {
  P256PrivateKeyExportable,
  type PrivateKeyExportable,
  Secp256k1PrivateKeyExportable,
} from '@atcute/crypto';
import type { DidDocument } from '@atcute/identity';
import { type DidDocumentResolver, DocumentNotFoundError } from '@atcute/identity-resolver';
import type { Did } from '@atcute/lexicons';
import { toBase32 } from '@atcute/multibase';

import { createServiceJwt, type ServiceJwtOptions } from '../auth/index.ts';
import { checkOptionNames, readChoice } from '../base/index.ts';

export interface TestIdentityOptions {
  /** Default: a random did:plc. */
  did?: Did | undefined;
  /** Default: `k256`. */
  curve?: 'k256' | 'p256' | undefined;
  /** Resolves every other DID. Pass another identity's `resolver`, to have one resolver for both. */
  resolver?: DidDocumentResolver | undefined;
}

export interface TestIdentity {
  readonly did: Did;
  /** @deprecated Use `key`, of {@link KeyedTestIdentity}. */
  readonly keypair: PrivateKeyExportable;
  readonly document: DidDocument;
  /** For the verifier under test. */
  readonly resolver: DidDocumentResolver;
  /** Signs a service token as this identity. */
  createToken(options: Omit<ServiceJwtOptions, 'key' | 'issuer'>): Promise<string>;
}

/** What `createTestIdentity` returns. */
export interface KeyedTestIdentity extends TestIdentity {
  /** The private key whose public key is `#atproto` in `document`. */
  readonly key: PrivateKeyExportable;
}

/**
 * An account that exists only in memory, for testing protected routes with no network.
 *
 * @example
 * const viewer = await createTestIdentity();
 * const verifier = new ServiceJwtVerifier({ acceptAudiences: [audience], resolver: viewer.resolver });
 * await verifier.verify(await viewer.createToken({ audience, lxm }), { lxm });
 */
export async function createTestIdentity(options: TestIdentityOptions = {}): Promise<KeyedTestIdentity> {
  checkOptionNames('createTestIdentity', options, ['did', 'curve', 'resolver']);
  const curve = readChoice('curve', options.curve, ['k256', 'p256']);
  const did = options.did ?? `did:plc:${toBase32(crypto.getRandomValues(new Uint8Array(15)))}`;
  const key = await (
    curve === 'p256' ? P256PrivateKeyExportable : Secp256k1PrivateKeyExportable
  ).createKeypair();
  const publicKeyMultibase = await key.exportPublicKey('multikey');
  const document: DidDocument = {
    '@context': ['https://www.w3.org/ns/did/v1'],
    id: did,
    verificationMethod: [{ id: `${did}#atproto`, type: 'Multikey', controller: did, publicKeyMultibase }],
  };

  const resolver: DidDocumentResolver = {
    async resolve(asked, resolveOptions) {
      if (asked === did) return document;
      if (options.resolver) return options.resolver.resolve(asked, resolveOptions);
      throw new DocumentNotFoundError(asked);
    },
  };
  return {
    did,
    key,
    keypair: key,
    document,
    resolver,
    createToken: (claims) => createServiceJwt({ ...claims, keypair: key, issuer: did }),
  };
}
