import ipaddr from 'ipaddr.js';
import { type FetchMiddleware, lightMiddleware } from 'xrpc-router';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** Some proxies add a port: `192.0.2.1:443`, `[2001:db8::1]:443`. */
function parseAddress(text: string | undefined): Address | undefined {
  const bare = text?.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2') ?? '';
  return ipaddr.IPv4.isValidFourPartDecimal(bare) || ipaddr.IPv6.isValid(bare)
    ? ipaddr.process(bare)
    : undefined;
}

function parseRange(text: string): [Address, number] {
  if (ipaddr.isValidCIDR(text)) return ipaddr.parseCIDR(text);
  const address = parseAddress(text);
  if (address) return [address, address.kind() === 'ipv4' ? 32 : 128];
  throw new TypeError(`trustProxy: "${text}" is not an IP address or a range such as 10.0.0.0/8`);
}

/** `hop` counts from 0, which is whoever opened the connection. */
function proxyTest(
  proxies: readonly string[] | number,
): (address: Address | undefined, hop: number) => boolean {
  if (typeof proxies === 'number' && Number.isInteger(proxies) && proxies >= 0) {
    return (_address, hop) => hop < proxies;
  }
  if (!Array.isArray(proxies)) {
    throw new TypeError('trustProxy needs a list of addresses and ranges, or a number of proxies');
  }
  const ranges = proxies.map(parseRange);
  return (address) => ranges.some((range) => address?.kind() === range[0].kind() && address.match(range));
}

/**
 * Takes the client's address from `X-Forwarded-For`, for everything further in. Give the addresses or ranges of
 * your proxies, or how many of them every request passes through. Whoever connects through a Unix socket
 * counts as a proxy.
 *
 * @example
 * router.use(trustProxy(['10.0.0.0/8']), rateLimit({ limiter }));
 */
export function trustProxy(proxies: readonly string[] | number): FetchMiddleware {
  const isProxy = proxyTest(proxies);
  return lightMiddleware((call, next) => {
    // Each proxy appends the address that it heard from. Entries left of the first untrusted address may be forged.
    const claims = call.header('x-forwarded-for')?.split(',') ?? [];
    let client = parseAddress(call.connection.remoteAddr);
    // Only a process on this machine can reach a Unix socket, and it has no address to list.
    const isLocalProxy = call.connection.isUnixSocket && proxies !== 0;
    for (let hop = 0; (hop === 0 && isLocalProxy) || isProxy(client, hop); hop++) {
      const earlier = parseAddress(claims.pop());
      if (earlier === undefined) break;
      client = earlier;
    }
    call.connection = { remoteAddr: client?.toString() };
    return next();
  });
}

Object.assign(trustProxy, { isFactory: true });
