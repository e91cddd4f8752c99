import { isDid } from '@atcute/lexicons/syntax';

import { checkOptionNames, invalidOption, readNumbers } from '../base/index.ts';
import { ROUTER_OPTIONS } from '../server/internal.ts';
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
  checkOptionNames('createLabeler', options, [...OWN_NAMES, ...ROUTER_OPTIONS], {
    auth: "on a method that you add to labeler.router. The labeler's own queries are public",
    retain: 'to an EventLog. A labeler keeps every event',
    // Beside `verifierOptions`, these keys may have been used to build it.
    ...(!verifierOptions && { resolver: 'in verifierOptions', replayStore: 'in verifierOptions' }),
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
  // A short limit for requests must not fail the start-up, an import, or an `add` outside a request.
  const fallback = Math.max(timeoutSeconds || Infinity, DEFAULT_STORE_SECONDS);
  return readNumbers({ storeSeconds: fallback }, options).storeSeconds || Infinity;
}
