import type { Did } from '@atcute/lexicons';
import { isDid } from '@atcute/lexicons/syntax';

import { InvalidRequestError } from '../index.ts';

export interface AcceptedLabeler {
  did: Did;
  /** Whether to leave out, and not just label, what this labeler has taken down or suspended. */
  redact: boolean;
}

/** A parameter of RFC 8941. Its value cannot be a quoted string, which could hold a comma. */
const PARAMETER = /^[a-z*][a-z\d_.*-]*(=[^\s"]+)?$/;

/**
 * Reads an `atproto-accept-labelers` header, with repeats merged. Gives `undefined` for no header, where a service
 * may use its defaults, and an empty list for an empty header, where it must apply no labels. Throws a 400 on bad syntax.
 *
 * @example
 * const labelers = parseAcceptLabelers(request.headers.get('atproto-accept-labelers')) ?? defaultLabelers;
 */
export function parseAcceptLabelers(header: string | null | undefined): AcceptedLabeler[] | undefined {
  if (header === null || header === undefined) return undefined;
  const redacts = new Map<Did, boolean>();
  for (const item of header.split(',').filter((text) => text.trim() !== '')) {
    const [did, ...parameters] = item.split(';').map((part) => part.trim());
    if (!isDid(did) || !parameters.every((parameter) => PARAMETER.test(parameter))) {
      throw new InvalidRequestError({
        message: 'atproto-accept-labelers must be a list of DIDs, each with or without ;redact',
      });
    }
    redacts.set(did, redacts.get(did) || parameters.includes('redact') || parameters.includes('redact=?1'));
  }
  return [...redacts].map(([did, redact]) => ({ did, redact }));
}

/** The value of an `atproto-content-labelers` header, which names the labelers that a response has drawn on. */
export function formatContentLabelers(
  labelers: Iterable<{ did: string; redact?: boolean | undefined }>,
): string {
  return Array.from(labelers, ({ did, redact }) => {
    if (!isDid(did)) throw new TypeError(`a labeler must be a DID, but it is ${JSON.stringify(did)}`);
    return redact ? `${did};redact` : did;
  }).join(', ');
}
