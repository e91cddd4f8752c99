import { getAtprotoServiceEndpoint } from '@atcute/identity';
import type { DidDocumentResolver } from '@atcute/identity-resolver';
import { type AtprotoAudience, type Did, isDid } from '@atcute/lexicons/syntax';
import { InvalidRequestError, UpstreamFailureError } from 'xrpc-router';

import { MethodMap } from '../shared/method-map.ts';

export interface Service {
  readonly audience: AtprotoAudience;
  readonly did: Did;
  readonly id: `#${string}`;
  /** Whether the client chose it, with `atproto-proxy`. */
  readonly isFromHeader: boolean;
}

const FORM = 'must be a DID and a service, like did:web:example.com#bsky_appview';

function parse(text: string, isFromHeader: boolean): Service | undefined {
  const [, did, id] = /^([^#]+)(#[\w.~-]+)$/.exec(text) ?? [];
  return isDid(did)
    ? { audience: text as AtprotoAudience, did, id: id as `#${string}`, isFromHeader }
    : undefined;
}

export function serviceOfHeader(header: string): Service {
  const service = parse(header, true);
  if (service) return service;
  throw new InvalidRequestError({ message: `atproto-proxy ${FORM}` });
}

export function serviceOfOption(value: string, option: string): Service {
  const service = parse(value, false);
  if (service) return service;
  throw new TypeError(`proxy: ${option} ${FORM}`);
}

export function compileDefaults(services: Readonly<Record<string, string>>): MethodMap<Service> {
  const defaults = new MethodMap<Service>();
  for (const [pattern, value] of Object.entries(services)) {
    defaults.add(pattern, serviceOfOption(value, `defaultServices["${pattern}"]`), 'proxy: defaultServices');
  }
  return defaults;
}

export async function findEndpoint(
  resolver: DidDocumentResolver,
  { did, id, isFromHeader }: Service,
  signal: AbortSignal,
): Promise<string> {
  const source = isFromHeader ? 'atproto-proxy' : "this server's settings";
  const document = await resolver.resolve(did, { signal }).catch((cause: unknown) => {
    throw new UpstreamFailureError({ message: `the DID in ${source}, ${did}, could not be resolved`, cause });
  });
  const endpoint = document.id === did ? getAtprotoServiceEndpoint(document, { id }) : undefined;
  if (endpoint !== undefined) return endpoint;
  const message = `${did} lists no service ${id}, which is named in ${source}`;
  throw isFromHeader ? new InvalidRequestError({ message }) : new UpstreamFailureError({ message });
}
