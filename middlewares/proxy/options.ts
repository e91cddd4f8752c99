import type { DidDocumentResolver } from '@atcute/identity-resolver';
import type { AtprotoAudience, Did, Nsid } from '@atcute/lexicons/syntax';
import type { AuthContext } from 'xrpc-router';
import type { ServiceJwtOptions } from 'xrpc-router/auth';

import { belongs, checkOptionNames, optionsOf } from '../../src/base/index.ts';
import { IN_DID_RESOLVER } from '../../src/identity/index.ts';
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

/** The account to act as, with its key under the deprecated name. `signer` may return any {@link ProxyAccount}. */
export interface ProxySigner extends Pick<ServiceJwtOptions, 'issuer' | 'keyId'> {
  /** @deprecated Use `key`, in a {@link ProxyAccount}. */
  keypair: ServiceJwtOptions['key'];
  /** Overrides the token's `aud`, for a service that passes the token on. */
  audience?: Did | AtprotoAudience | undefined;
  /** Overrides the token's `lxm`, for a service that passes the token on. */
  lxm?: Nsid | undefined;
}

/** What `signer` returns: the account to act as, and its key. */
export type ProxyAccount =
  | (Omit<ProxySigner, 'keypair'> & { key: ServiceJwtOptions['key']; keypair?: undefined })
  | ProxySigner;

export interface ProxyOptions<TCredentials> extends ForwardOptions {
  /** Authenticates the caller, before anything is looked up. Its `params` are empty. */
  auth: (context: AuthContext & ProxyTarget) => TCredentials | Promise<TCredentials>;
  /** Gives the account to act as, and its key. */
  signer: (call: ProxyCall<NoInfer<TCredentials>>) => ProxyAccount | Promise<ProxyAccount>;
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
  checkOptionNames(
    'proxy',
    options,
    known,
    {
      ...belongs('in what signer returns', 'issuer', 'key', 'keypair'),
      didResolver: 'in resolver',
      ...belongs(IN_DID_RESOLVER, 'plcUrl', 'allowPrivateNetwork'),
      limits: 'in bodyBytes',
      rateLimit: 'in the rateLimit middleware, before the proxy',
    },
    { inEffect: [optionsOf(options.resolver)] },
  );
  if (typeof options.auth !== 'function' || typeof options.signer !== 'function') {
    throw new TypeError('proxy needs auth and signer functions');
  }
}
