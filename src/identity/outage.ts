import { DidDocumentResolutionError, FailedDocumentResolutionError } from '@atcute/identity-resolver';
import type { Did } from '@atcute/lexicons';

import { causesOf } from '../base/index.ts';
import { NotEnoughResourcesError } from '../index.ts';
import { explainLookup } from './network/explain.ts';
import { LookupError, TooManyLookupsError } from './network/lookups.ts';

/** The PLC directory's own verdicts on a DID: malformed, unknown, deleted. */
const VERDICTS: readonly unknown[] = [400, 404, 410];

/** A DID that no lookup could resolve. */
export class UnsupportedDidError extends LookupError {}

/**
 * Whether a failed lookup says nothing about the DID, because the fault is the PLC directory's or ours. A did:web has
 * its owner's server. It also knows the errors of @atcute's resolvers, and takes any other for a verdict.
 */
export function isOutage(did: Did, error: unknown): boolean {
  if (error instanceof TooManyLookupsError) return true;
  if (!did.startsWith('did:plc:') || error instanceof UnsupportedDidError) return false;
  if (error instanceof DidDocumentResolutionError) {
    return (
      error instanceof FailedDocumentResolutionError &&
      !causesOf(error).some(({ status }) => VERDICTS.includes(status))
    );
  }
  return error instanceof LookupError;
}

/** A 503 and not a 401, which would make a client renew a session that is good. */
export function unavailable(subject: string, cause: unknown): NotEnoughResourcesError {
  const message = `${subject} could not be resolved: ${explainLookup(cause)}`;
  return new NotEnoughResourcesError({ message, cause, headers: { 'retry-after': '5' } });
}
