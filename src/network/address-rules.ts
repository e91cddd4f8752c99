import ipaddr from 'ipaddr.js';

/** A request that was not made, because of where it would have gone. */
export class AddressRefusedError extends Error {
  override readonly name = 'AddressRefusedError';
}

/** Gives every IP address of a host name. */
export type Lookup = (hostname: string) => Promise<readonly string[]>;

const PRIVATE_NAME = /^[^.]*$|\.(?:localhost|localdomain|local|internal|lan|arpa)$/;

function isPublicAddress(address: string): boolean {
  if (!ipaddr.isValid(address)) return false;
  const parsed = ipaddr.process(address);
  if (parsed.kind() === 'ipv4') return parsed.range() === 'unicast';
  // NAT64 carries an IPv4 address in the last four bytes.
  if (parsed.match(ipaddr.parseCIDR('64:ff9b::/96'))) {
    return isPublicAddress(parsed.toByteArray().slice(12).join('.'));
  }
  return parsed.range() === 'unicast' && parsed.match(ipaddr.parseCIDR('2000::/3'));
}

/** What can be judged before DNS. The URL parser has already turned `0x7f.1` and its kin into plain addresses. */
export function checkUrl({ protocol, hostname, username, password }: URL): void {
  const refuse = (why: string) => new AddressRefusedError(`${hostname} is refused: ${why}`);
  if (hostname.startsWith('[') || ipaddr.isValid(hostname)) throw refuse('it is an IP address');
  if (PRIVATE_NAME.test(hostname.replace(/\.+$/, ''))) throw refuse('it is not a public name');
  if (protocol !== 'https:' || username !== '' || password !== '') {
    throw refuse('only plain https URLs are fetched');
  }
}

export function checkAddresses(hostname: string, addresses: readonly string[]): void {
  if (!addresses.every(isPublicAddress)) {
    throw new AddressRefusedError(`${hostname} is refused: it resolves to a private address`);
  }
}
