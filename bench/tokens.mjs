import { hash } from 'node:crypto';

import { P256PrivateKeyExportable, Secp256k1PrivateKeyExportable } from '@atcute/crypto';
import secp256k1 from 'secp256k1';

import { createServiceJwt } from '../dist/src/auth/index.js';
import { AUDIENCE, ISSUER, QUERY } from './workloads.mjs';

/** Distinct tokens that are good for five minutes, and the multikey that checks them. */
export async function makeTokens(curve, count) {
  let keypair = await (
    curve === 'k256' ? Secp256k1PrivateKeyExportable : P256PrivateKeyExportable
  ).createKeypair();
  const key = await keypair.exportPublicKey('multikey');
  if (curve === 'k256') {
    const secret = await keypair.exportPrivateKey('raw');
    keypair = {
      jwtAlg: 'ES256K',
      sign: async (data) => secp256k1.ecdsaSign(hash('sha256', data, 'buffer'), secret).signature,
    };
  }
  const tokens = [];
  while (tokens.length < count) {
    tokens.push(
      await createServiceJwt({ keypair, issuer: ISSUER, audience: AUDIENCE, lxm: QUERY, expiresIn: 300 }),
    );
  }
  return { key, tokens };
}
