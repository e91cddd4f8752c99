// Judges a failed lookup: what to tell the client, and whether the fault is the DID's or an outage.
import {
  DidDocumentResolutionError,
  DocumentNotFoundError,
  FailedDocumentResolutionError,
} from '@atcute/identity-resolver';
import type { Did } from '@atcute/lexicons';

import { causesOf } from '../base/index.ts';
import { NotEnoughResourcesError } from '../index.ts';
import { AddressRefusedError } from './network/address-rules.ts';
import { LookupError, TooManyLookupsError } from './network/lookups.ts';

/** Says why a lookup failed, in words that are safe to show to the stranger who caused it. */
export function explainLookup(error: unknown): string {
  for (const cause of causesOf(error)) {
    if (cause instanceof LookupError || cause instanceof AddressRefusedError) return cause.message;
    if (cause instanceof DocumentNotFoundError) return 'it has no document';
    // These two are from the resolvers of @atcute.
    if (cause.name === 'FailedResponseError') return `its server answered ${cause.status}`;
    if (cause.name === 'ImproperContentLengthError') return 'the answer is too large';
    if (cause.code === 'ENOTFOUND') return 'its host name does not resolve';
    if (/CERT|TLS|SSL/.test(String(cause.code))) return "its server's TLS certificate or set-up is not valid";
  }
  return 'its server could not be reached, or gave no usable answer';
}

/** The statuses by which the PLC directory says that a DID is malformed, unknown or deleted. */
const BAD_DID_STATUSES: readonly unknown[] = [400, 404, 410];

/** A DID that no lookup could resolve. */
export class UnsupportedDidError extends LookupError {}

/**
 * True if a failed lookup says nothing about the DID, because the fault is the PLC directory's or ours. A did:web's
 * server is its owner's, so its failure is no outage. Nor is an error from neither our resolver nor @atcute's.
 */
export function isOutage(did: Did, error: unknown): boolean {
  if (error instanceof TooManyLookupsError) return true;
  if (!did.startsWith('did:plc:') || error instanceof UnsupportedDidError) return false;
  if (error instanceof DidDocumentResolutionError) {
    return (
      error instanceof FailedDocumentResolutionError &&
      !causesOf(error).some(({ status }) => BAD_DID_STATUSES.includes(status))
    );
  }
  return error instanceof LookupError;
}

/** A 503 and not a 401, which would make a client renew a session that is good. */
export function outageError(subject: string, cause: unknown): NotEnoughResourcesError {
  const message = `${subject} could not be resolved: ${explainLookup(cause)}`;
  return new NotEnoughResourcesError({ message, cause, headers: { 'retry-after': '5' } });
}
