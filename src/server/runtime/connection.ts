export interface Connection {
  /** The client's IP address, where the host tells it. */
  readonly remoteAddr?: string | undefined;
  /** Set when the request came through a Unix socket, which has no address. */
  readonly isUnixSocket?: boolean | undefined;
}

/** A server that listens on IPv6 sees an IPv4 client as `::ffff:192.0.2.1`. */
export function withPlainAddress(connection: Connection): Connection {
  return { ...connection, remoteAddr: connection.remoteAddr?.replace(/^::ffff:(?=\d+\.)/, '') };
}

/** The part of a socket of node:net that is read here. Node's own types are missing on other runtimes. */
interface NodeSocket {
  readonly remoteAddress?: string | undefined;
  readonly server?: { address(): unknown };
}

export function peerOf(socket: NodeSocket): Connection {
  const { remoteAddress } = socket;
  return remoteAddress === undefined && typeof socket.server?.address() === 'string'
    ? { isUnixSocket: true }
    : { remoteAddr: remoteAddress };
}
