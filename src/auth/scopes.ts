import {
  type AccountPermissionMatch,
  type IdentityPermissionMatch,
  IncludeScope,
  type LexiconPermissionSet,
  type RepoPermissionMatch,
  ScopeMissingError,
  ScopePermissions,
  ScopePermissionsTransition,
} from '@atproto/oauth-scopes';

import { checkOptionNames } from '../base/index.ts';
import { type AuthContext, type AuthHook, ForbiddenError, formatWWWAuthenticate } from '../index.ts';
import type { LexiconDocument } from '../schema/index.ts';
import { essenceOf, headerOf } from '../server/internal.ts';

/** Every permission that is named must be granted. */
export interface Permissions {
  /** `aud` is a `did#service`. Without `aud`, only a grant for every audience will do. */
  rpc?: { lxm: string; aud?: string | undefined } | undefined;
  repo?: RepoPermissionMatch | undefined;
  blob?: { mime: string } | undefined;
  account?: AccountPermissionMatch | undefined;
  identity?: IdentityPermissionMatch | undefined;
}

/** Like {@link Permissions}, with the parts that the call itself can supply left open. */
export interface RoutePermissions extends Omit<Permissions, 'rpc' | 'blob'> {
  /** `lxm` defaults to the method called. Under the proxy middleware, `aud` defaults to the target service. */
  rpc?: { lxm?: string | undefined; aud?: string | undefined } | undefined;
  /** `mime` defaults to the request's `Content-Type`. */
  blob?: { mime?: string | undefined } | undefined;
}

export interface ScopeOptions {
  /** Lexicon JSON. An `include:` scope grants something only if its permission set is here. */
  lexicons?: readonly LexiconDocument[] | undefined;
  /** Whether the `transition:` scopes grant what the OAuth specification says. Default: `true`. */
  transition?: boolean | undefined;
}

export interface Scoped {
  /** Scopes with spaces between them, as in an OAuth token. */
  readonly scope: string;
}

function expand(scope: string, lexicons: ScopeOptions['lexicons']): string[] {
  try {
    decodeURIComponent(scope);
  } catch {
    // @atproto/oauth-scopes throws on a bad escape. Such a scope grants nothing.
    return [];
  }
  const include = IncludeScope.fromString(scope);
  if (include === null) return [scope];
  const defs: { main?: { type?: string } } | undefined = lexicons?.find(
    ({ id }) => id === include.nsid,
  )?.defs;
  return defs?.main?.type === 'permission-set' ? include.toScopes(defs.main as LexiconPermissionSet) : [];
}

/**
 * Throws a 403 that names the first missing scope. Call it in a handler when the permission depends on the input,
 * which an auth hook has not seen.
 *
 * @example
 * assertScope(credentials, { repo: { collection: input.collection, action: 'delete' } });
 */
export function assertScope(credentials: Scoped, permissions: Permissions, options: ScopeOptions = {}): void {
  if (typeof credentials?.scope !== 'string') {
    throw new TypeError('the credentials must have a string named scope');
  }
  const scopes = credentials.scope.split(' ').flatMap((scope) => expand(scope, options.lexicons));
  // The library grants chat for `transition:chat.bsky` alone. The specification also requires `transition:generic`.
  const effective = scopes.includes('transition:generic')
    ? scopes
    : scopes.filter((scope) => scope !== 'transition:chat.bsky');
  const granted =
    options.transition === false ? new ScopePermissions(scopes) : new ScopePermissionsTransition(effective);

  const { rpc, repo, blob, account, identity } = permissions;
  try {
    // An NSID's authority has no case, and the library tells chat from the rest by its spelling.
    if (rpc) granted.assertRpc({ lxm: rpc.lxm.replace(/^chat\.bsky\./i, 'chat.bsky.'), aud: rpc.aud ?? '*' });
    if (repo) granted.assertRepo(repo);
    if (blob) granted.assertBlob(blob);
    if (account) granted.assertAccount(account);
    if (identity) granted.assertIdentity(identity);
  } catch (error) {
    if (!(error instanceof ScopeMissingError)) throw error;
    const challenge = { scheme: 'Bearer', params: { error: 'insufficient_scope', scope: error.scope } };
    throw new ForbiddenError({
      error: 'ScopeMissingError',
      message: `the token lacks the scope ${error.scope}`,
      headers: { 'www-authenticate': formatWWWAuthenticate(challenge) },
    });
  }
}

/** Fills in the parts of a route's permissions that the call supplies. */
function permissionsFor(needs: RoutePermissions, context: AuthContext & { audience?: string }): Permissions {
  const { repo, account, identity } = needs;
  const rpc = needs.rpc ?? (repo || needs.blob || account || identity ? undefined : {});
  return {
    repo,
    account,
    identity,
    rpc: rpc && { lxm: rpc.lxm ?? context.nsid, aud: rpc.aud ?? context.audience },
    blob: needs.blob && {
      mime: needs.blob.mime ?? essenceOf(headerOf(context, 'content-type')) ?? 'application/octet-stream',
    },
  };
}

/**
 * Wraps an auth hook that has checked an OAuth access token, and requires permissions of its scope. With none
 * named, it requires `rpc` for the method called.
 *
 * @example
 * const auth = requireScope(oauth, { rpc: { aud: 'did:web:api.example.com#greeter' } });
 */
export function requireScope<TCredentials extends Scoped, TParams, TContext = never>(
  hook: AuthHook<TCredentials, TParams, TContext>,
  options: RoutePermissions & ScopeOptions = {},
): AuthHook<TCredentials, TParams, TContext> {
  checkOptionNames(
    'requireScope',
    options,
    ['rpc', 'repo', 'blob', 'account', 'identity', 'lexicons', 'transition'],
    {
      lxm: 'in rpc',
      aud: 'in rpc',
      collection: 'in repo',
      action: 'in repo or account',
      attr: 'in account or identity',
      mime: 'in blob',
    },
  );
  const scoped = async (context: Parameters<typeof hook>[0]) => {
    const credentials = await hook(context);
    assertScope(credentials, permissionsFor(options, context), options);
    return credentials;
  };
  return Object.assign(scoped, { security: hook.security });
}

// Lets the router refuse `auth: requireScope`, where `auth: requireScope(hook)` was meant.
Object.assign(requireScope, { isFactory: true });
