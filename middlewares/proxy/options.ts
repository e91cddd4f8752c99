import type { DidDocumentResolver } from '@atcute/identity-resolver';
import type { AtprotoAudience, Did, Nsid } from '@atcute/lexicons/syntax';
import type { AuthContext } from 'xrpc-router';
import type { ServiceJwtOptions } from 'xrpc-router/auth';

import { checkOptionNames } from '../../src/base/index.ts';
import type { ForwardOptions } from './forward.ts';

export interface ProxyTarget {
  /** The method being called. */
  readonly nsid: Nsid;
  /** The `did#service` that the call goes to. */
  readonly audience: AtprotoAudience;
}

export interface ProxyCall<TCredentials> extends ProxyTarget {
  readonly credentials: TCredentials;
  /** The query string, unchecked. */
  readonly query: URLSearchParams;
  readonly signal: AbortSignal;
}

type SigningKey = ServiceJwtOptions['key'];

type WithKey =
  | { key: SigningKey; keypair?: undefined }
  | {
      key?: undefined;
      /** @deprecated Use `key`. */
      keypair: SigningKey;
    };

/** The account to act as, and its key. `audience` and `lxm` override the token's, for a service that passes it on. */
export type ProxySigner = Pick<ServiceJwtOptions, 'issuer' | 'keyId'> &
  WithKey & {
    audience?: Did | AtprotoAudience | undefined;
    lxm?: Nsid | undefined;
  };

export interface ProxyOptions<TCredentials> extends ForwardOptions {
  /** Authenticates the caller, before anything is looked up. Its `params` are empty. */
  auth: (context: AuthContext & ProxyTarget) => TCredentials | Promise<TCredentials>;
  /** Gives the account to act as, and its key. */
  signer: (call: ProxyCall<NoInfer<TCredentials>>) => ProxySigner | Promise<ProxySigner>;
  /** Return `false`, or throw, to refuse a call. Default: every method may be proxied. */
  allow?: ((call: ProxyCall<NoInfer<TCredentials>>) => boolean | Promise<boolean>) | undefined;
  /**
   * The token's `aud`. Bluesky's deployed services take only the bare DID. The specification is moving to
   * `did#service`. Default: `'did#service'`.
   */
  tokenAudience?: 'did' | 'did#service' | undefined;
  /** Where a call with no `atproto-proxy` header goes, by NSID or by a namespace such as `app.bsky.*`. Default: nowhere. */
  defaultServices?: Readonly<Record<string, AtprotoAudience>> | undefined;
  /** Finds the service. Its `fetch`, or else the default address rules, reach it. Default: `createDidResolver()`. */
  resolver?: (DidDocumentResolver & { fetch?: typeof fetch }) | undefined;
}

export interface ProxyForwardOptions<TCredentials> {
  /** Where the call goes if it has no `atproto-proxy` header. Default: by `defaultServices`. */
  service?: AtprotoAudience | undefined;
  /** For a route that has authenticated its caller: the proxy's `auth` is then skipped. */
  credentials?: TCredentials | undefined;
  /** Sends no token, and runs none of `auth`, `allow` and `signer`. The header is ignored, since anyone could send it. */
  anonymous?: boolean | undefined;
}

const FROM_SIGNER = 'in what signer returns';
const ON_RESOLVER = 'in createDidResolver, whose result goes in resolver';

export function checkProxyOptions<TCredentials>(options: ProxyOptions<TCredentials>): void {
  const known = [
    'auth',
    'signer',
    'allow',
    'tokenAudience',
    'defaultServices',
    'resolver',
    'requestHeaders',
    'responseHeaders',
    'timeoutSeconds',
    'bodyBytes',
  ] as const;
  checkOptionNames('proxy', options, known, {
    issuer: FROM_SIGNER,
    key: FROM_SIGNER,
    keypair: FROM_SIGNER,
    didResolver: 'in resolver',
    plcUrl: ON_RESOLVER,
    allowPrivateNetwork: ON_RESOLVER,
    limits: 'in bodyBytes',
    rateLimit: 'in the rateLimit middleware, before the proxy',
  });
  if (typeof options.auth !== 'function' || typeof options.signer !== 'function') {
    throw new TypeError('proxy needs auth and signer functions');
  }
}
