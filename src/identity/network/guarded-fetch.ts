import { network } from '#network';

import { withTimeout } from '../../base/index.ts';
import { checkAddresses, checkUrl, type Lookup } from './address-rules.ts';
import type { TxtLookup } from './doh.ts';

export interface AddressOptions {
  /** For local development only: allows localhost, IP addresses, private networks and http. Default: `false`. */
  allowPrivateNetwork?: boolean | undefined;
  /** Makes the requests that the rules allow. Default: the runtime's. */
  fetch?: typeof fetch | undefined;
  /** Gives the addresses of a host name. Default: the system's resolver, where the runtime has one. */
  lookup?: Lookup | undefined;
}

/** What a runtime can do to keep a request away from private addresses. */
export interface Network {
  readonly lookup?: Lookup;
  readonly lookupTxt?: TxtLookup;
  /** Connects only to an address that `lookup` returned, so DNS cannot answer differently a second time. */
  pinnedFetch?(url: URL, init: RequestInit, lookup: Lookup): Promise<Response>;
}

const LOOKUP_MS = 30_000;

/** A `fetch` for URLs that strangers choose. It never follows a redirect. */
export function createGuardedFetch(options: AddressOptions): typeof fetch {
  const lookup = options.lookup ?? network.lookup;
  const publicLookup: Lookup = async (hostname) => {
    const addresses = await lookup!(hostname);
    checkAddresses(hostname, addresses);
    return addresses;
  };

  return async (input, given) => {
    if (input instanceof Request) throw new TypeError('pass a URL and its options, not a Request');
    const url = new URL(input);
    const init: RequestInit = { ...given, redirect: 'manual' };

    if (!options.allowPrivateNetwork) {
      checkUrl(url);
      if (network.pinnedFetch && !options.fetch) return network.pinnedFetch(url, init, publicLookup);
      if (lookup) {
        // A name that the system cannot resolve may still mean something to a `fetch` of the user's own.
        const addresses = lookup(url.hostname).catch((error: unknown) =>
          options.fetch ? [] : Promise.reject(error),
        );
        const timedOut = () => new Error(`${url.hostname} could not be resolved in time`);
        checkAddresses(
          url.hostname,
          await withTimeout(addresses, LOOKUP_MS, timedOut, init.signal ?? undefined),
        );
      }
    }
    return (options.fetch ?? fetch)(url, init);
  };
}
