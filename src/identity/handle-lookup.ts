// The first half of resolving a handle: the DID that its domain names.
import { type Did, type Handle, isDid } from '@atcute/lexicons/syntax';

import { discardBody } from '../server/internal.ts';
import type { TxtLookup } from './network/doh.ts';
import { readSmallBody, StatusError } from './network/small-body.ts';

const MAX_REDIRECTS = 3;
const MAX_BODY_BYTES = 4096;

async function wellKnownDid(
  handle: Handle,
  send: typeof fetch,
  signal: AbortSignal,
): Promise<Did | undefined> {
  let url = new URL(`https://${handle}/.well-known/atproto-did`);
  // By hand, so that the address rules apply to every hop.
  for (let hops = 0; ; hops++) {
    const response = await send(url, { signal, redirect: 'manual' });
    const location =
      response.status >= 300 && response.status < 400 ? response.headers.get('location') : null;
    if (location === null || hops === MAX_REDIRECTS) {
      const did = (await readSmallBody(response, MAX_BODY_BYTES)).trim().split('\n', 1)[0]!.trim();
      return isDid(did) ? did : undefined;
    }
    discardBody(response);
    url = new URL(location, url);
  }
}

/** DNS wins over HTTPS. Gives `undefined` if the domain names no DID, or several, and rejects if neither way could say. */
export async function findDid(
  handle: Handle,
  lookupTxt: TxtLookup,
  send: typeof fetch,
  signal: AbortSignal,
): Promise<Did | undefined> {
  const overHttps = () => wellKnownDid(handle, send, signal);
  let records: readonly string[];
  try {
    records = await lookupTxt(`_atproto.${handle}`, { signal });
  } catch (error) {
    return (await overHttps().catch(() => undefined)) ?? Promise.reject(error);
  }

  const named = records.filter((record) => record.startsWith('did=')).map((record) => record.slice(4).trim());
  const dids = new Set(named.filter(isDid));
  if (dids.size > 0) return dids.size === 1 ? [...dids][0] : undefined;
  return overHttps().catch((error: unknown) => (mayRecover(error) ? Promise.reject(error) : undefined));
}

/** A server that is struggling has not said that the handle is gone. */
function mayRecover(error: unknown): boolean {
  return error instanceof StatusError && (error.status >= 500 || error.status === 429);
}
