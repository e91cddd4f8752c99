// Keeps requests to hosts that strangers choose away from private networks (server-side request forgery).
import { network } from '#network';

import { withTimeout } from '../../base/index.ts';
import type { TxtLookup } from './doh.ts';

/**
 * From IANA's registries of special-purpose addresses. A test compares this list with the ipaddr.js package, which is
 * too large for a Worker.
 */
const NOT_PUBLIC = `0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.0.2.0/24
  192.31.196.0/24 192.52.193.0/24 192.88.99.0/24 192.168.0.0/16 192.175.48.0/24 198.18.0.0/15 198.51.100.0/24
  203.0.113.0/24 224.0.0.0/3 2001::/23 2001:db8::/32 2002::/16 2620:4f:8000::/48 3fff::/20`;

/** An address as a string of 32 or 128 binary digits, or an empty string if it is not valid. `URL` parses it. */
function bitsOf(address: string): string {
  const isV6 = address.includes(':');
  const host =
    /^[\da-f:.]+$/i.test(address) && URL.parse(`http://${isV6 ? `[${address}]` : address}`)?.hostname;
  // Only the usual form of IPv4: to some parsers 010.0.0.1 is 8.0.0.1, and to others 10.0.0.1.
  if (!host || !(isV6 || (host === address && isIpHost(host)))) return '';
  if (!isV6) return host.replace(/(\d+)\.?/g, (_, byte: string) => Number(byte).toString(2).padStart(8, '0'));

  const [left = '', right = ''] = host
    .slice(1, -1)
    .split('::')
    .map((half) =>
      half.replace(/(\w+):?/g, (_, group: string) =>
        Number.parseInt(group, 16).toString(2).padStart(16, '0'),
      ),
    );
  return left + right.padStart(128 - left.length, '0');
}

function isWithin(bits: string, blocks: string): boolean {
  return blocks.split(/\s+/).some((block) => {
    const [start, length] = block.split('/');
    const prefix = bitsOf(start!);
    return prefix.length === bits.length && bits.startsWith(prefix.slice(0, Number(length)));
  });
}

/** Takes a URL's `hostname`, in which forms such as `0x7f.1` have already become plain addresses. */
function isIpHost(hostname: string): boolean {
  return /^\[|^\d+(\.\d+){3}$/.test(hostname);
}

function isPublicAddress(address: string): boolean {
  let bits = bitsOf(address);
  // An IPv4-mapped address, and one behind NAT64, carry an IPv4 address in their last four bytes.
  if (isWithin(bits, '::ffff:0:0/96 64:ff9b::/96')) bits = bits.slice(96);
  return isWithin(bits, '0.0.0.0/0 2000::/3') && !isWithin(bits, NOT_PUBLIC);
}

/** A request that was not made, because of where it would have gone. */
export class AddressRefusedError extends Error {
  override readonly name = 'AddressRefusedError';
}

/** Gives every IP address of a host name. */
export type AddressLookup = (hostname: string) => Promise<readonly string[]>;

const PRIVATE_NAME = /^[^.]*$|\.(?:localhost|localdomain|local|internal|lan|arpa)$/;

/** Throws `AddressRefusedError` by the rules that need no DNS lookup. */
export function checkUrl({ protocol, hostname, username, password }: URL): void {
  const refuse = (why: string) => new AddressRefusedError(`${hostname} is refused: ${why}`);
  if (isIpHost(hostname)) throw refuse('it is an IP address');
  if (PRIVATE_NAME.test(hostname.replace(/\.+$/, ''))) throw refuse('it is not a public name');
  if (protocol !== 'https:' || username !== '' || password !== '') {
    throw refuse('only plain https URLs are fetched');
  }
}

/** Throws `AddressRefusedError` unless every address that a host name resolves to is public. */
export function checkAddresses(hostname: string, addresses: readonly string[]): void {
  if (!addresses.every(isPublicAddress)) {
    throw new AddressRefusedError(`${hostname} is refused: it resolves to a private address`);
  }
}

export interface AddressOptions {
  /** For local development only: allows localhost, IP addresses, private networks and http. Default: `false`. */
  allowPrivateNetwork?: boolean | undefined;
  /** Makes the requests that the rules allow. Default: the runtime's. */
  fetch?: typeof fetch | undefined;
  /** Gives the addresses of a host name. Default: the system's resolver, where the runtime has one. */
  lookup?: AddressLookup | undefined;
}

/** What a runtime can do to keep a request away from private addresses. */
export interface Network {
  readonly lookup?: AddressLookup;
  readonly lookupTxt?: TxtLookup;
  /** Connects only to an address that `lookup` returned, so DNS cannot answer differently a second time. */
  pinnedFetch?(url: URL, init: RequestInit, lookup: AddressLookup): Promise<Response>;
}

const DNS_TIMEOUT_MS = 30_000;

/** A `fetch` for URLs that strangers choose. It never follows a redirect. */
export function createGuardedFetch(options: AddressOptions): typeof fetch {
  const lookup = options.lookup ?? network.lookup;
  const publicLookup: AddressLookup = async (hostname) => {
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
          await withTimeout(addresses, DNS_TIMEOUT_MS, timedOut, init.signal ?? undefined),
        );
      }
    }
    return (options.fetch ?? fetch)(url, init);
  };
}
