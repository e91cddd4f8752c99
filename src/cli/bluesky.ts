// What Bluesky expects of the records and the DID document of a feed or a labeler. `publish` writes by these rules, and
// `check` judges by them.
import { type FoundPublicKey, getPublicKeyFromDidController } from '@atcute/crypto';

import { MAX_KEY_LENGTH } from '../identity/index.ts';

export const FEED_COLLECTION = 'app.bsky.feed.generator';
export const LABELER_COLLECTION = 'app.bsky.labeler.service';

/** The longest text of each field of a feed or labeler record, in graphemes. */
export const MAX_GRAPHEMES = {
  feedName: 24,
  feedDescription: 300,
  labelName: 64,
  labelDescription: 10_000,
} as const;

/** A field's limit in bytes is this many times its limit in graphemes. */
export const BYTES_PER_GRAPHEME = 10;

/** Says which limit of Bluesky's lexicons the text exceeds, if any. */
export function lengthFault(text: string, maxGraphemes: number): string | undefined {
  const [bytes, maxBytes] = [Buffer.byteLength(text), maxGraphemes * BYTES_PER_GRAPHEME];
  if (bytes > maxBytes) return `may have ${maxBytes} bytes, and has ${bytes}`;
  if (text.length <= maxGraphemes) return undefined;
  let count = 0;
  for (const _ of new Intl.Segmenter().segment(text)) count++;
  return count > maxGraphemes ? `may have ${maxGraphemes} characters, and has ${count}` : undefined;
}

const GLOBAL_VALUES = new Set(['porn', 'sexual', 'nudity', 'graphic-media', 'gore']);

/** Whether Bluesky's app has its own definition of a label value. */
export function isGlobalValue(value: string): boolean {
  return value.startsWith('!') || GLOBAL_VALUES.has(value);
}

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
