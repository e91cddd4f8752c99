import { DocumentNotFoundError } from '@atcute/identity-resolver';

import { causesOf } from '../../base/index.ts';
import { AddressRefusedError } from './address-rules.ts';
import { LookupError } from './lookups.ts';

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
