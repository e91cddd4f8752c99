import { isIpHost, isPublicAddress } from './public-address.ts';

/** A request that was not made, because of where it would have gone. */
export class AddressRefusedError extends Error {
  override readonly name = 'AddressRefusedError';
}

/** Gives every IP address of a host name. */
export type Lookup = (hostname: string) => Promise<readonly string[]>;

const PRIVATE_NAME = /^[^.]*$|\.(?:localhost|localdomain|local|internal|lan|arpa)$/;

/** What can be judged before DNS. */
export function checkUrl({ protocol, hostname, username, password }: URL): void {
  const refuse = (why: string) => new AddressRefusedError(`${hostname} is refused: ${why}`);
  if (isIpHost(hostname)) throw refuse('it is an IP address');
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
