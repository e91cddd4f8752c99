import type { DidDocument } from '@atcute/identity';
import type { Did } from '@atcute/lexicons';

import { LookupError } from './network/lookups.ts';

type Fields = Record<string, unknown>;

const isString = (value: unknown) => typeof value === 'string';
const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;

/** For each list in a document, whether a member has the shape that readers of the document rely on. */
const LISTS: Record<string, (member: unknown) => boolean> = {
  '@context': (member) => isString(member) || isObject(member),
  alsoKnownAs: isString,
  verificationMethod: (member) =>
    isObject(member) &&
    [member.id, member.type, member.publicKeyMultibase ?? ''].every(isString) &&
    member.publicKeyMultibase !== null,
  service: (member) => isObject(member) && isString(member.id) && member.serviceEndpoint !== undefined,
};

/**
 * Turns parsed JSON into the document of `did`, and throws only if `id` is wrong. Real documents have oddities in
 * fields that a caller may never read, so a lone value becomes a list, and a member that cannot be used is left out.
 */
export function readDocument(value: unknown, did: Did): DidDocument {
  if (!isObject(value) || !isString(value.id)) {
    throw new LookupError('the answer is not a DID document: it has no id');
  }
  if (value.id !== did) throw new LookupError('its document is that of another DID');

  const document = { ...value };
  for (const [name, isUsable] of Object.entries(LISTS)) {
    if (name in document) document[name] = [document[name]].flat().filter(isUsable);
  }
  return document as unknown as DidDocument;
}
