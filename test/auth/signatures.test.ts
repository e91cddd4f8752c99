// The back end is chosen by what is installed, so to compare them this test imports each one.
import { parseDidKey } from '@atcute/crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createTestIdentity } from 'xrpc-router/testing';

import { importP256, loadNativeK256, loadWasmK256 } from '../../dist/src/auth/signatures/native.js';
import { importKey as portable } from '../../dist/src/auth/signatures/portable.js';
import { interop } from '../support/interop.ts';
import { flipS, signToken } from '../support/tokens.ts';

const backEnds = { secp256k1: [loadNativeK256(), loadWasmK256(), portable], p256: [importP256, portable] };
const checksFor = (didKey) => {
  const key = parseDidKey(didKey);
  return Promise.all(backEnds[key.type].map((importKey) => importKey(key)));
};

test('every back end agrees with the interop fixtures, but for accepting high-S', async (context) => {
  for (const fixture of JSON.parse(interop(context)('crypto/signature-fixtures.json'))) {
    const [signature, message] = [fixture.signatureBase64, fixture.messageBase64].map((text) =>
      Buffer.from(text, 'base64'),
    );
    for (const check of await checksFor(fixture.publicKeyDid)) {
      expect(await check(signature, message), fixture.comment).toBe(
        fixture.validSignature || fixture.tags.includes('high-s'),
      );
    }
  }
});

test.each(['k256', 'p256'])('every %s back end refuses an altered token', async (curve) => {
  const user = await createTestIdentity({ curve });
  const checks = await checksFor(await user.keypair.exportPublicKey('did'));
  const token = await signToken(user);
  const signed = Buffer.from(token.slice(0, token.lastIndexOf('.')));
  const low = Buffer.from(token.split('.')[2], 'base64url');

  const flipBit = fc.nat().map((bit) => (bytes) => (bytes[(bit >> 3) % bytes.length] ^= 1 << (bit % 8)));
  const fillHalf = fc.tuple(fc.constantFrom(0, 255), fc.constantFrom(0, 32)).map(
    ([byte, at]) =>
      (bytes) =>
        bytes.fill(byte, at, at + 32),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.boolean(),
      fc.option(fc.oneof(flipBit, fillHalf)),
      fc.boolean(),
      async (isHigh, alter, altersText) => {
        const [signature, text] = [
          isHigh ? flipS(low, user.keypair.jwtAlg) : Buffer.from(low),
          Buffer.from(signed),
        ];
        alter?.(altersText ? text : signature);
        for (const check of checks) expect(await check(signature, text)).toBe(alter === null);
      },
    ),
    { seed: 20261220, numRuns: 300 },
  );
});

test('keys that are off the curve do the WebAssembly back end no harm', async () => {
  const importKey = loadWasmK256();
  const publicKeyBytes = Uint8Array.of(2, ...new Uint8Array(31), 5);
  for (let round = 0; round < 10_000; round++) {
    expect(() => importKey({ publicKeyBytes })).toThrow('not on the curve');
  }

  const { keypair } = await createTestIdentity();
  const check = importKey(parseDidKey(await keypair.exportPublicKey('did')));
  expect(check(await keypair.sign(Buffer.from('a')), 'a')).toBe(true);
});

test('p256 signatures whose numbers start with a zero byte pass', async () => {
  const { keypair } = await createTestIdentity({ curve: 'p256' });
  const check = importP256(parseDidKey(await keypair.exportPublicKey('did')));
  for (const at of [0, 32]) {
    let signature;
    do signature = await keypair.sign(Buffer.from('a'));
    while (signature[at] !== 0);
    expect(check(signature, 'a')).toBe(true);
  }
});
