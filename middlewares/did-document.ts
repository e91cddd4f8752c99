import { parsePublicMultikey } from '@atcute/crypto';
import { isHandle } from '@atcute/lexicons/syntax';
import { type FetchMiddleware, InvalidRequestError, json, lightMiddleware } from 'xrpc-router';

import { checkOptionNames } from '../src/base/index.ts';

export interface DidService {
  /** Such as `#bsky_fg` or `#atproto_labeler`. */
  id: string;
  /** Such as `BskyFeedGenerator` or `AtprotoLabeler`. */
  type: string;
  /** An origin. Default: the one that the DID names. */
  serviceEndpoint?: string | undefined;
}

export interface DidKey {
  /** Such as `#atproto` or `#atproto_label`. */
  id: string;
  /** The public key, as a multikey (`zQ3…`, `zDn…`) or a `did:key`. */
  publicKeyMultibase: string;
}

export interface DidDocumentOptions {
  /** `did:web:` and the host name that serves this document. */
  did: string;
  services: readonly DidService[];
  keys?: readonly DidKey[] | undefined;
}

const PATH = '/.well-known/did.json';

/** Clients skip an entry whose id and type are not one of these pairs, and say nothing. */
const SERVICE_TYPES = new Map([
  ['#atproto_pds', 'AtprotoPersonalDataServer'],
  ['#atproto_labeler', 'AtprotoLabeler'],
  ['#bsky_fg', 'BskyFeedGenerator'],
  ['#bsky_chat', 'BskyChatService'],
  ['#bsky_notif', 'BskyNotificationService'],
]);

function fail(message: string): never {
  throw new TypeError(`didDocument: ${message}`);
}

function originOf(did: string): string {
  const host =
    /^did:web:(.*)$/.exec(did)?.[1] ?? fail(`only a did:web is served from ${PATH}, and ${did} is not one`);
  if (/^localhost(%3A\d+)?$/.test(host)) return `http://${decodeURIComponent(host)}`;
  if (isHandle(host) && host === host.toLowerCase()) return `https://${host}`;
  return fail(
    `${did} must be did:web: and a lower-case host name, with no scheme, path or port. ` +
      'Only localhost may have a port, written as did:web:localhost%3A3000',
  );
}

/** The `#fragment` of each entry. */
function fragmentsOf(did: string, entries: readonly { id: string }[]): string[] {
  return entries
    .map(({ id }) => (id.startsWith(`${did}#`) ? id.slice(did.length) : id))
    .map((id, index, all) => {
      if (!/^#[\w.-]+$/.test(id)) fail(`the id "${id}" must be #name or ${did}#name`);
      return all.indexOf(id) === index ? id : fail(`the id ${id} is used twice`);
    });
}

function checkService(id: string, type: string, endpoint: string, ownOrigin: string): Required<DidService> {
  const expectedType = SERVICE_TYPES.get(id);
  if (expectedType !== undefined && type !== expectedType) {
    fail(`${id} must have the type ${expectedType}, not ${type}`);
  }
  const expectedId = [...SERVICE_TYPES].find((pair) => pair[1] === type)?.[0];
  if (expectedId !== undefined && id !== expectedId) {
    fail(`a ${type} must have the id ${expectedId}, not ${id}`);
  }

  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  const allowsHttp = ownOrigin.startsWith('http:');
  if (
    !url ||
    url.href !== `${url.origin}/` ||
    (url.protocol !== 'https:' && !(allowsHttp && url.protocol === 'http:'))
  ) {
    fail(
      `the endpoint of ${id} must be an https origin with no path, such as ${ownOrigin}, not "${endpoint}"`,
    );
  }
  return { id, type, serviceEndpoint: url.origin };
}

function checkKey(id: string, key: string): string {
  const multikey = key.replace(/^did:key:/, '');
  try {
    if (parsePublicMultikey(multikey).publicKeyBytes.length === 33) return multikey;
  } catch {
    // Reported below, without the value, which may be a private key.
  }
  return fail(`the key ${id} must be a public k256 or p256 key, as from exportPublicKey('multikey')`);
}

/**
 * Serves the document of a did:web service. Throws at once if clients would not be able to use it.
 *
 * @example
 * const services = [{ id: '#bsky_fg', type: 'BskyFeedGenerator' }];
 * router.use(didDocument({ did: 'did:web:feed.example.com', services }));
 */
export function didDocument(options: DidDocumentOptions): FetchMiddleware {
  checkOptionNames('didDocument', options, ['did', 'services', 'keys'], {
    verificationMethod: 'in keys',
    publicKeyMultibase: 'in an entry of keys',
    serviceEndpoint: 'in an entry of services',
  });
  const { did, services, keys = [] } = options;
  const origin = originOf(did);
  const document = {
    '@context': [
      'https://www.w3.org/ns/did/v1',
      ...(keys.length > 0 ? ['https://w3id.org/security/multikey/v1'] : []),
    ],
    id: did,
    verificationMethod: fragmentsOf(did, keys).map((id, index) => ({
      id: did + id,
      type: 'Multikey',
      controller: did,
      publicKeyMultibase: checkKey(id, keys[index]!.publicKeyMultibase),
    })),
    service: fragmentsOf(did, services).map((id, index) => {
      const { type, serviceEndpoint = origin } = services[index]!;
      return checkService(id, type, serviceEndpoint, origin);
    }),
  };

  return lightMiddleware(({ path, method }, next) => {
    if (path !== PATH) return next();
    if (method === 'GET' || method === 'HEAD') return json(document);
    throw new InvalidRequestError({
      status: 405,
      message: `${PATH} must be fetched with GET`,
      headers: { allow: 'GET, HEAD' },
    });
  });
}

Object.assign(didDocument, { isFactory: true });
