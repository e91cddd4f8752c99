// The two entries of a DID document that make an account a labeler.
import { type FoundPublicKey, parseDidKey } from '@atcute/crypto';
import type { DidDocument } from '@atcute/identity';
import { toBase58Btc } from '@atcute/multibase';

import { compressed, importPublicKey } from '../../identity/index.ts';
import { privateKeyOf } from '../../labeler/internal.ts';
import { entryOf, LABELER_SERVICE_TYPE, publicKeyOf } from '../bluesky.ts';
import { CommandError, UsageError } from '../command.ts';
import { serviceUrl } from '../urls.ts';

export interface LabelerIdentity {
  /** A did:key. */
  key: string | undefined;
  endpoint: string | undefined;
}

const MULTICODECS = { secp256k1: [0xe7, 0x01], p256: [0x80, 0x24] };

/** Throws if the key is not on its curve. */
async function didKeyOf(found: FoundPublicKey): Promise<string> {
  await importPublicKey(found);
  // On Node, @atcute/crypto cannot export a k256 public key that it has imported.
  return `did:key:z${toBase58Btc(Uint8Array.of(...MULTICODECS[found.type], ...compressed(found.publicKeyBytes)))}`;
}

async function givenKey(flag: string | undefined): Promise<string | undefined> {
  // Neither message quotes the text, which may be a private key.
  if (flag) {
    try {
      return await didKeyOf(parseDidKey(flag.startsWith('did:') ? flag : `did:key:${flag}`));
    } catch {
      throw new UsageError('--key must be a public k256 or p256 did:key. A private key goes in SIGNING_KEY');
    }
  }
  if (!process.env.SIGNING_KEY) return undefined;
  const key = await privateKeyOf(process.env.SIGNING_KEY).catch(() => {
    throw new CommandError(
      'SIGNING_KEY must be a private multikey or 64 hex digits. A public key goes in --key',
    );
  });
  return key.exportPublicKey('did');
}

/** The key and endpoint that the flags and the environment give. */
export async function givenIdentity(flags: {
  key?: string | undefined;
  endpoint?: string | undefined;
  local?: boolean | undefined;
}): Promise<LabelerIdentity> {
  const address = flags.endpoint || process.env.LABELER_HOSTNAME;
  const source = flags.endpoint ? '--endpoint' : 'LABELER_HOSTNAME';
  return {
    key: await givenKey(flags.key),
    endpoint: address ? serviceUrl(address, source, flags.local).origin : undefined,
  };
}

const asText = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value));

/** The key and endpoint in a document. A malformed entry gets a note, so that it never equals a valid one. */
export async function identityIn(document: DidDocument): Promise<LabelerIdentity> {
  const method = entryOf(document.verificationMethod, 'atproto_label');
  const service = entryOf(document.service, 'atproto_labeler');

  let key: string | undefined;
  if (method) {
    try {
      key = await didKeyOf(publicKeyOf(method));
    } catch {
      key = `${method.publicKeyMultibase ?? ''} (not a valid key)`;
    }
  }
  const endpoint = service && asText(service.serviceEndpoint).replace(/\/$/, '');
  return {
    key,
    endpoint:
      service && service.type !== LABELER_SERVICE_TYPE
        ? `${endpoint} (of type ${asText(service.type)})`
        : endpoint,
  };
}

/** Tells the user how to edit a did:web document, which this command cannot change. */
export function didWebInstructions(
  did: string,
  current: LabelerIdentity,
  { key, endpoint }: LabelerIdentity,
): string[] {
  const entry = (list: string, isReplaced: unknown, value: object) => [
    '',
    isReplaced ? `In "${list}", replace the entry that has this id:` : `Add this to "${list}":`,
    ...JSON.stringify(value, null, 2)
      .split('\n')
      .map((line) => `  ${line}`),
  ];
  const publicKeyMultibase = key!.slice('did:key:'.length);
  const method = { id: `${did}#atproto_label`, type: 'Multikey', controller: did, publicKeyMultibase };
  const service = { id: '#atproto_labeler', type: LABELER_SERVICE_TYPE, serviceEndpoint: endpoint };
  const host = decodeURIComponent(did.slice('did:web:'.length));
  return [
    `The labeler will work once you have edited https://${host}/.well-known/did.json`,
    ...(key === current.key ? [] : entry('verificationMethod', current.key, method)),
    ...(endpoint === current.endpoint ? [] : entry('service', current.endpoint, service)),
  ];
}
