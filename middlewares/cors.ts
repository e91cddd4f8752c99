import {
  editHeaders,
  type FetchMiddleware,
  type LightCall,
  lightMiddleware,
  type ReplyHeaders,
} from 'xrpc-router';

import { checkOptionNames, fromNumericText, readNumbers } from '../src/base/index.ts';
import { addToList, addToVary } from './shared/header-list.ts';

export interface CORSOptions {
  /** The origins whose pages may call, such as `https://app.example`. Default: every origin. */
  origins?: readonly string[] | ((origin: string) => boolean) | undefined;
  /** Lets pages send cookies. It needs `origins` to be a list. Default: `false`. */
  credentials?: boolean | undefined;
  /** Response headers that pages may read, besides the auth, DPoP, rate-limit and `atproto-*` ones. */
  exposedHeaders?: string[] | undefined;
  /** Request headers that every preflight allows, besides those that it asks for. */
  allowedHeaders?: string[] | undefined;
  /** Methods that get no CORS headers: NSIDs, or namespaces such as `com.example.admin.*`. */
  exclude?: string[] | undefined;
  /** Lets public pages call a service on a private network. Default: `false`. */
  allowPrivateNetwork?: boolean | undefined;
  /** How long a browser may remember a preflight. Default: 86,400. */
  maxAgeSeconds?: number | undefined;
}

const EXPOSED = /^(?:atproto-|ratelimit|www-authenticate$|dpop-nonce$|retry-after$)/;
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

function originTest({ origins, credentials }: CORSOptions): ((origin: string) => boolean) | undefined {
  if (credentials && !Array.isArray(origins)) {
    throw new TypeError(
      'cors: credentials need a list of origins, or any site could act as a signed-in user',
    );
  }
  if (origins === undefined || typeof origins === 'function') return origins;

  const odd = origins.find((origin) => !/^[a-z][a-z\d+.-]*:\/\/[^/?#*\sA-Z]+$/.test(origin));
  if (odd !== undefined) {
    throw new TypeError(
      `cors: "${odd}" is not an origin. Write it as https://app.example, in lower case with no path`,
    );
  }
  return (origin) => origins.includes(origin);
}

function exclusionTest(patterns: readonly string[]): (path: string) => boolean {
  const paths = patterns.map((pattern) => `/xrpc/${pattern}`.toLowerCase());
  return (asked) => {
    const path = asked.toLowerCase().replace(/\/$/, '');
    return paths.some((other) =>
      other.endsWith('.*') ? path.startsWith(other.slice(0, -1)) : path === other,
    );
  };
}

/**
 * Lets pages on other origins call the service. Put it first, so that every response passes through it.
 *
 * @example
 * router.use(cors({ origins: ['https://app.example'] }));
 */
export function cors(options: CORSOptions = {}): FetchMiddleware {
  checkOptionNames(
    'cors',
    options,
    [
      'origins',
      'credentials',
      'exposedHeaders',
      'allowedHeaders',
      'exclude',
      'allowPrivateNetwork',
      'maxAgeSeconds',
    ],
    { auth: 'on a method or a group' },
  );
  const { credentials, allowedHeaders = [], allowPrivateNetwork } = options;
  const { maxAgeSeconds } = readNumbers(
    { maxAgeSeconds: 86_400 },
    { maxAgeSeconds: fromNumericText(options.maxAgeSeconds) },
  );
  const allowsOrigin = originTest(options);
  const alsoExposed = new Set(options.exposedHeaders?.map((name) => name.toLowerCase()));
  const isExcluded = options.exclude && exclusionTest(options.exclude);

  /** Returns whether the caller's origin is allowed. */
  const allowOrigin = (call: LightCall, headers: ReplyHeaders): boolean => {
    let origin: string | null = '*';
    if (allowsOrigin) {
      // A response from `fetch` may carry another server's, more generous, policy.
      headers.delete('access-control-allow-origin');
      headers.delete('access-control-allow-credentials');
      addToVary(headers, ['Origin']);
      origin = call.header('origin');
      if (origin === null || !allowsOrigin(origin)) return false;
    }
    headers.set('access-control-allow-origin', origin);
    if (credentials) headers.set('access-control-allow-credentials', 'true');
    return true;
  };

  const preflight = (call: LightCall): Response => {
    const headers = new Headers({ vary: 'Access-Control-Request-Headers' });
    if (allowOrigin(call, headers)) {
      // By name, because a `*` here does not cover Authorization.
      const asked = call.header('access-control-request-headers')?.split(',') ?? [];
      const names = asked.map((name) => name.trim()).filter((name) => HEADER_NAME.test(name));
      addToList(headers, 'access-control-allow-headers', names);
      addToList(headers, 'access-control-allow-headers', allowedHeaders);
      headers.set('access-control-allow-methods', 'GET, HEAD, POST');
      headers.set('access-control-max-age', String(maxAgeSeconds));
      if (allowPrivateNetwork && call.header('access-control-request-private-network') === 'true') {
        headers.set('access-control-allow-private-network', 'true');
      }
    }
    return new Response(null, { status: 204, headers });
  };

  const isExposed = (name: string) =>
    name !== 'content-type' && (EXPOSED.test(name) || alsoExposed.has(name));

  const finish = (call: LightCall, headers: ReplyHeaders): void => {
    let exposed: string[] | undefined;
    for (const name of headers.keys()) if (isExposed(name)) (exposed ??= []).push(name);
    if (allowOrigin(call, headers) && exposed) addToList(headers, 'access-control-expose-headers', exposed);
  };

  return lightMiddleware((call, next) => {
    if (isExcluded?.(call.path)) return next();
    if (call.method === 'OPTIONS') return preflight(call);
    return editHeaders(next(), (headers) => finish(call, headers));
  });
}

Object.assign(cors, { isFactory: true });
