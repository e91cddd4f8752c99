// Reads the keys and services of a DID document.
import { type FoundPublicKey, getPublicKeyFromDidController } from '@atcute/crypto';

import { MAX_KEY_LENGTH } from '../identity/index.ts';

export const LABELER_SERVICE_TYPE = 'AtprotoLabeler';

/** The key or service whose id ends in `#name`. Of several, the last counts. */
export function entryOf<T extends { id: string }>(entries: T[] | undefined, name: string): T | undefined {
  return entries?.findLast(({ id }) => id.split('#')[1] === name);
}

/** Throws if the entry holds no public k256 or p256 key. */
export function publicKeyOf(entry: { type: string; publicKeyMultibase?: string }): FoundPublicKey {
  const { type, publicKeyMultibase = '' } = entry;
  if (publicKeyMultibase.length > MAX_KEY_LENGTH) throw new RangeError('the key is too long');
  return getPublicKeyFromDidController({ type, publicKeyMultibase });
}
