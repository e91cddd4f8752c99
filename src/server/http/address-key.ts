/** An IPv4 address as it is, and an IPv6 address as its prefix, since one client can use a whole /64 or more. */
export function addressKey(address: string, prefixBits: number): string {
  if (!address.includes(':')) return address;

  // The URL parser gives one spelling, in hexadecimal groups with at most one `::`.
  const host = new URL(`http://[${address.split('%', 1)[0]}]`).hostname.slice(1, -1);
  const [head = [], tail = []] = host.split('::').map((side) => side.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  const bits = BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`);
  return `${(bits >> BigInt(128 - prefixBits)).toString(16)}/${prefixBits}`;
}
