import type { Wanted } from '../reader.ts';
import { withParams } from '../stream/options.ts';
import type { StreamRequest } from '../stream/stream.ts';

/** With more, the server is asked for all, and the indexer picks. */
const MAX_COLLECTIONS = 100;
export const MAX_DIDS = 10_000;
/** Proxies refuse a request line of over 8 kB. */
const MAX_URL_LENGTH = 7000;
/** Version 1 cannot leave commits out, except by asking for a collection that has none. */
const NO_COLLECTION = 'invalid.example.none';

export interface Filter extends Wanted {
  readonly dids?: readonly string[] | undefined;
}

/** The network has a few of these each second, so they show how far a server has got when no record is wanted. */
export const HEARTBEATS: Filter = { collections: new Set(), kinds: ['identity', 'account'] };

export const isVersion1 = (url: URL): boolean => /\/subscribe\/?$/.test(url.pathname);

/** Asks for what the filter lets by, or for more where the server cannot be told. */
export function requestFor(server: URL, filter: Filter, cursor?: number): StreamRequest {
  const { collections, kinds } = filter;
  const names = collections.size > MAX_COLLECTIONS ? [] : [...collections];
  const dids = filter.dids && filter.dids.length <= MAX_DIDS ? filter.dids : [];
  const fitting = (params: object): URL | undefined => {
    const url = withParams(server, { ...params, cursor });
    return url.href.length <= MAX_URL_LENGTH ? url : undefined;
  };

  if (!isVersion1(server)) {
    const least = { kinds: collections.size > 0 ? ['commit', ...kinds] : kinds };
    const url =
      fitting({ ...least, collections: names, dids }) ??
      fitting({ ...least, collections: names }) ??
      withParams(server, { ...least, cursor });
    return { url };
  }

  const payload = { wantedCollections: collections.size > 0 ? names : [NO_COLLECTION], wantedDids: dids };
  const url = fitting(payload);
  if (url) return { url };
  return {
    url: withParams(server, { requireHello: true, cursor }),
    hello: JSON.stringify({ type: 'options_update', payload }),
  };
}
