import { editHeaders, type FetchMiddleware, type LightCall, lightMiddleware } from 'xrpc-router';

import { checkWholeNumber, refuseUnknownOptions } from '../shared/options.ts';
import { matchesETag, notModified, withETag } from './etag.ts';
import { hasCredentials, keepClientsApart } from './privacy.ts';
import { type CacheRule, compileRules } from './rules.ts';

export type { CacheRule } from './rules.ts';

export interface CacheOptions {
  /** The most specific rule for a query applies. A query with none gets `private, no-cache`. Default: none. */
  rules?: readonly CacheRule[] | undefined;
  /** The longest body that is given an ETag. 0 gives none. Default: 1 MiB. */
  etagBytes?: number | undefined;
}

/** Other paths, such as did.json or an application behind `handleNotFound`, set their own headers. */
function isQuery(call: LightCall): boolean {
  if (call.method !== 'GET' && call.method !== 'HEAD') return false;
  return call.nsid !== undefined || call.header('atproto-proxy') !== null;
}

/**
 * Gives successful queries a `Cache-Control` and an ETag, and answers `If-None-Match` with a 304. A response
 * that may depend on credentials is never public. Put it before middlewares that set cookies or limit rates.
 *
 * @example
 * router.use(cache({ rules: [{ methods: ['com.example.feed.*'], maxAgeSeconds: 30, public: true }] }));
 */
export function cache(options: CacheOptions = {}): FetchMiddleware {
  refuseUnknownOptions('cache', options, ['rules', 'etagBytes']);
  const { rules = [], etagBytes = 1_048_576 } = options;
  checkWholeNumber('cache: etagBytes', etagBytes);
  const cacheControlOf = compileRules(rules);

  const finish = async (call: LightCall, original: Response, hadCredentials: boolean): Promise<Response> => {
    // A method with an auth hook counts even for an anonymous call: the hook may use its own header, or the address.
    const isPersonal = hadCredentials || call.hasAuth !== false;
    // A handler's own 304 renews a stored response, so it needs the same headers.
    const isSuccess = original.ok || original.status === 304;
    const marked = editHeaders(original, (headers) => {
      if (headers.get('cache-control') === null) {
        if (!isSuccess) return;
        headers.set('cache-control', cacheControlOf(call.nsid));
      }
      keepClientsApart(headers, isPersonal);
    });
    if (!isSuccess) return marked;

    const response = await withETag(marked, etagBytes);
    const ifNoneMatch = call.header('if-none-match');
    const isUnchanged = ifNoneMatch !== null && matchesETag(ifNoneMatch, response.headers.get('etag'));
    return isUnchanged ? notModified(response) : response;
  };

  return lightMiddleware((call, next) => {
    if (!isQuery(call)) return next();
    const hadCredentials = hasCredentials(call);
    return Promise.resolve(next()).then((response) => finish(call, response, hadCredentials));
  });
}

Object.assign(cache, { isFactory: true });
