// By IANA's registries of special-purpose addresses. A test holds it to the ipaddr.js package, which is too large for a Worker.

const NOT_PUBLIC = `0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.0.2.0/24
  192.31.196.0/24 192.52.193.0/24 192.88.99.0/24 192.168.0.0/16 192.175.48.0/24 198.18.0.0/15 198.51.100.0/24
  203.0.113.0/24 224.0.0.0/3 2001::/23 2001:db8::/32 2002::/16 2620:4f:8000::/48 3fff::/20`;

/** An address as a string of 32 or 128 binary digits, or an empty one if it is none. The URL parser does the reading. */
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

/** Takes a URL's `hostname`, in which `0x7f.1` and its kin have become plain addresses. */
export function isIpHost(hostname: string): boolean {
  return /^\[|^\d+(\.\d+){3}$/.test(hostname);
}

export function isPublicAddress(address: string): boolean {
  let bits = bitsOf(address);
  // An IPv4-mapped address, and one behind NAT64, carry an IPv4 address in their last four bytes.
  if (isWithin(bits, '::ffff:0:0/96 64:ff9b::/96')) bits = bits.slice(96);
  return isWithin(bits, '0.0.0.0/0 2000::/3') && !isWithin(bits, NOT_PUBLIC);
}
