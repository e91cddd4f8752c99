import type { LightCall, ReplyHeaders } from 'xrpc-router';

import { addToVary, hasDirective, splitList } from '../shared/header-list.ts';

const PERSONAL_REQUEST_HEADERS = ['authorization', 'cookie', 'dpop', 'atproto-proxy'];
const PERSONAL_RESPONSE_HEADERS = ['set-cookie', 'dpop-nonce'];
/** Directives that allow sharing. `private="name"` is one: it lets a shared cache keep all but that header. */
const ALLOWS_SHARING = /^(?:public|s-maxage|private)\s*(?:=|$)/i;
const RATE_LIMIT_HEADER = /^(?:x-)?ratelimit(?:-|$)/;

/**
 * `Vary` goes on public responses so that a signed-in client is not given the anonymous one, and on private ones so that a
 * browser keeps two accounts apart. DPoP is left out: it comes with `Authorization`, and is new on every request.
 */
const VARY = ['Authorization', 'Cookie', 'atproto-proxy', 'atproto-accept-labelers'];

/** Asked before the call goes on, since a middleware further in may remove a header that it has read. */
export function hasCredentials(call: LightCall): boolean {
  return PERSONAL_REQUEST_HEADERS.some((name) => call.header(name) !== null);
}

/** Keeps caches from giving one client what was meant for another, whoever set `Cache-Control`. */
export function keepClientsApart(headers: ReplyHeaders, isPersonal: boolean): void {
  addToVary(headers, VARY);
  if (isPersonal || PERSONAL_RESPONSE_HEADERS.some((name) => headers.get(name) !== null)) {
    const others = splitList(headers.get('cache-control')).filter(
      (directive) => !ALLOWS_SHARING.test(directive),
    );
    headers.set(
      'cache-control',
      (hasDirective(headers, 'no-store') ? others : ['private', ...others]).join(', '),
    );
  } else if (!hasDirective(headers, 'private') && !hasDirective(headers, 'no-store')) {
    // A shared cache would replay one client's allowance to all the others.
    const names = [...headers.keys()].filter((name) => RATE_LIMIT_HEADER.test(name));
    for (const name of names) headers.delete(name);
  }
}
