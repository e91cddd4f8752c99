import { isNsid, type Nsid } from '@atcute/lexicons/syntax';

export const XRPC_PREFIX = '/xrpc/';

/** An NSID's authority is a domain name, so only its last segment keeps its case. */
export function normalizeNsid(nsid: string): string {
  const name = nsid.lastIndexOf('.');
  return nsid.slice(0, name).toLowerCase() + nsid.slice(name);
}

/** The normalized NSID that a path names, if it names one. */
export function nsidOfPath(path: string): Nsid | undefined {
  if (!path.startsWith(XRPC_PREFIX)) return undefined;
  const nsid = path.slice(XRPC_PREFIX.length, path.endsWith('/') ? -1 : undefined);
  return isNsid(nsid) ? (normalizeNsid(nsid) as Nsid) : undefined;
}

export class RouteTable<TRoute extends { readonly schema: { readonly nsid: string } }> {
  readonly #byPath = new Map<string, TRoute>();

  add(route: TRoute): void {
    const { nsid } = route.schema;
    const path = XRPC_PREFIX + normalizeNsid(nsid);
    if (this.#byPath.has(path)) throw new Error(`${nsid} is already registered on this router`);
    this.#byPath.set(path, route);
  }

  find(path: string): TRoute | undefined {
    const route = this.#byPath.get(path);
    if (route !== undefined) return route;
    const nsid = nsidOfPath(path);
    return nsid && this.#byPath.get(XRPC_PREFIX + nsid);
  }

  values(): TRoute[] {
    return [...this.#byPath.values()];
  }
}
