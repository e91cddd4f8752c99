import { isDid } from '@atcute/lexicons/syntax';

import { misplacedVerifierOptions } from '../auth/internal.ts';
import { invalidOption, readNumbers } from '../base/index.ts';
import { checkRouterOptionNames } from '../server/internal.ts';
import type { LabelerOptions } from './types.ts';

const OWN_NAMES = [
  'did',
  'key',
  'db',
  'store',
  'storeSeconds',
  'onReport',
  'moderators',
  'rateLimit',
  'verifierOptions',
] as const;

const DEFAULT_STORE_SECONDS = 10;

export function checkOptions(options: LabelerOptions): void {
  const { onReport, moderators, verifierOptions } = options;
  checkRouterOptionNames('createLabeler', options, OWN_NAMES, {
    ...misplacedVerifierOptions(verifierOptions),
    auth: "on a method that you add to labeler.router. The labeler's own queries are public",
    retain: 'to an EventLog. A labeler keeps every event',
  });
  if (onReport !== undefined && typeof onReport !== 'function') {
    throw invalidOption('onReport', 'a function', onReport);
  }
  const isList = Array.isArray(moderators) && moderators.every(isDid);
  if (moderators !== undefined && typeof moderators !== 'function' && !isList) {
    throw invalidOption('moderators', 'a list of DIDs, not handles, or a function', moderators);
  }
}

/** How long a call to the database or the event store may take, in seconds. */
export function readStoreTimeout(options: LabelerOptions): number {
  const { timeoutSeconds } = readNumbers({ timeoutSeconds: DEFAULT_STORE_SECONDS }, options);
  return readNumbers({ storeSeconds: timeoutSeconds }, options).storeSeconds || Infinity;
}
