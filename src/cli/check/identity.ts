import type { FoundPublicKey } from '@atcute/crypto';
import { type DidDocument, isAtprotoWebDid, isPlcDid, webDidToDocumentUrl } from '@atcute/identity';
import { DocumentNotFoundError } from '@atcute/identity-resolver';
import { type Did, isDid } from '@atcute/lexicons/syntax';

import { messageOf } from '../../base/index.ts';
import { explainLookup, readDocument } from '../../identity/index.ts';
import { entryOf, LABELER_SERVICE_TYPE, publicKeyOf } from '../bluesky.ts';
import { isHttp } from '../urls.ts';
import type { Client } from './client.ts';
import { bodyOf } from './diagnose.ts';
import { Problem, quote } from './report.ts';

interface ServiceKind {
  id: string;
  type: string;
  /** How to add the entry to a document. */
  fix: string;
}

const PUBLISH_LABELER = 'Run `xrpc-router publish labeler` to set it.';
export const FEED_SERVICE: ServiceKind = {
  id: 'bsky_fg',
  type: 'BskyFeedGenerator',
  fix: "Give the document a service with the id #bsky_fg, the type BskyFeedGenerator and the server's https origin.",
};
export const LABELER_SERVICE: ServiceKind = {
  id: 'atproto_labeler',
  type: LABELER_SERVICE_TYPE,
  fix: PUBLISH_LABELER,
};
export const PDS_SERVICE: ServiceKind = {
  id: 'atproto_pds',
  type: 'AtprotoPersonalDataServer',
  fix: 'Use the DID of the account that publishes it.',
};

export async function didOf({ network, deadline }: Client, actor: string): Promise<Did> {
  if (isDid(actor)) return actor;
  const otherwise = `Give the DID instead. If you meant a server, give https://${actor}.`;
  const did = await network.handles.didOf(actor, { signal: deadline }).catch((error: unknown) => {
    deadline.throwIfAborted();
    throw new Problem(`${messageOf(error)}.`, otherwise);
  });
  if (did) return did;
  throw new Problem(`${actor} names no DID, or one whose document does not claim this handle.`, otherwise);
}

export function isResolvable(did: unknown): did is Did {
  if (!isAtprotoWebDid(did)) return isPlcDid(did);
  // The syntax of a DID allows hosts and ports that a URL does not.
  return URL.canParse(`https://${decodeURIComponent(did.slice('did:web:'.length))}`);
}

export async function resolveDid(client: Client, did: string): Promise<DidDocument> {
  if (!isResolvable(did)) {
    throw new Problem(
      `Bluesky cannot resolve ${quote(did)}.`,
      "Use an account's did:plc, or did:web: and a host name with no scheme, port or path.",
    );
  }
  if (isPlcDid(did)) {
    return client.network.dids.resolve(did, { signal: client.deadline }).catch((error: unknown) => {
      client.deadline.throwIfAborted();
      const directory = client.network.plcUrl;
      throw error instanceof DocumentNotFoundError
        ? new Problem(
            `The directory does not know ${did}.`,
            'Mend the DID, or name its directory with --plc.',
          )
        : new Problem(
            `${directory} failed: ${explainLookup(error)}.`,
            'Try again, or name another with --plc.',
          );
    });
  }
  // A did:web is fetched directly, since the resolver does not say exactly why a lookup failed.
  const url = webDidToDocumentUrl(did as Did<'web'>);
  const body = bodyOf(url.href, await client.get(url));
  if (body.id === did) return readDocument(body, did);
  throw new Problem(`The id in ${url.href} is ${quote(body.id)}.`, `Make it ${did}.`);
}

/** Bluesky needs both the id and the type to match. */
export function endpointOf(document: DidDocument, { id, type, fix }: ServiceKind): URL {
  const service = entryOf(document.service, id);
  if (!service) throw new Problem(`The document of ${document.id} has no #${id} service.`, fix);
  if (service.type !== type) {
    throw new Problem(`#${id} has the type ${quote(service.type)}, not ${type}.`, fix);
  }
  const { serviceEndpoint } = service;
  const url = typeof serviceEndpoint === 'string' ? URL.parse(serviceEndpoint) : null;
  if (isHttp(url)) return url;
  throw new Problem(`The endpoint of #${id} is ${quote(serviceEndpoint)}, which is not an https URL.`, fix);
}

export function labelKeyOf(document: DidDocument): FoundPublicKey {
  const entry = entryOf(document.verificationMethod, 'atproto_label');
  if (!entry?.publicKeyMultibase) {
    throw new Problem('The DID document has no #atproto_label key.', PUBLISH_LABELER);
  }
  try {
    return publicKeyOf(entry);
  } catch {
    throw new Problem('#atproto_label is not a public k256 or p256 multikey.', PUBLISH_LABELER);
  }
}
