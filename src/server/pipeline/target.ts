import { badRequest, type XRPCError } from '../http/index.ts';
import type { Call } from './call.ts';

const HOST = /^(?:[\w.~-]+|\[[\da-f:.]+\])(?::\d*)?$/i;
/** What a URL parser would rewrite: dot segments, plain or escaped, and backslashes. */
const AMBIGUOUS_PATH = /^(?!\/)|\\|\/(?:\.|%2e){1,2}(?:\/|$)/i;

let lastGoodHost: string | undefined;

function isUsableHost(host: string | null): boolean {
  if (host === null || host === lastGoodHost) return true;
  if (!HOST.test(host) || !URL.canParse(`http://${host}`)) return false;
  lastGoodHost = host;
  return true;
}

/**
 * Refuses a request that could mean one route to a proxy in front and another to us. Runtimes build the URL
 * by joining the `Host` header and the path, so `Host: a/xrpc/com.example.admin?` would choose the method.
 */
export function targetFault(call: Call): XRPCError | undefined {
  if (!isUsableHost(call.host)) {
    return badRequest('the Host header must be a host name or an address, with an optional port');
  }
  if (call.nsid === undefined && AMBIGUOUS_PATH.test(call.path)) {
    return badRequest('the path must start with a slash and hold no backslash and no "." or ".." segment');
  }
  return undefined;
}
