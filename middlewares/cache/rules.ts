import type { Nsid } from '@atcute/lexicons/syntax';
import type { XRPCQueryMetadata } from '@atcute/lexicons/validations';

import { invalidOption } from '../../src/base/index.ts';
import { MethodMap } from '../shared/method-map.ts';
import { checkWholeNumber, refuseUnknownOptions } from '../shared/options.ts';

type Method = Nsid | `${string}.*` | XRPCQueryMetadata | { readonly mainSchema: XRPCQueryMetadata };

export interface CacheRule {
  /** Queries: generated schemas, NSIDs, or namespaces such as `com.example.feed.*`. */
  methods: readonly Method[];
  /** How long a cache may use a response without asking again. With 0 it asks every time. */
  maxAgeSeconds: number;
  /** How much longer a cache may use it, while it asks in the background. Default: 0. */
  staleWhileRevalidateSeconds?: number | undefined;
  /** Lets shared caches keep the responses that cannot depend on credentials. Default: `false`. */
  public?: boolean | undefined;
}

const WITHOUT_RULE = 'private, no-cache';

function patternOf(method: Method, owner: string): string {
  if (typeof method === 'string') return method;
  const schema = (method as { mainSchema?: XRPCQueryMetadata })?.mainSchema ?? (method as XRPCQueryMetadata);
  if (schema?.type === 'xrpc_query') return schema.nsid;
  throw new TypeError(
    schema?.nsid
      ? `${owner}: ${schema.nsid} is not a query, and only queries are cached`
      : `${owner}: a method must be a generated schema, an NSID or a namespace such as com.example.*`,
  );
}

function addRule(byMethod: MethodMap<string>, rule: CacheRule, owner: string): void {
  refuseUnknownOptions(owner, rule, ['methods', 'maxAgeSeconds', 'staleWhileRevalidateSeconds', 'public']);
  const {
    methods,
    maxAgeSeconds,
    staleWhileRevalidateSeconds: staleSeconds = 0,
    public: isPublic = false,
  } = rule;
  if (!Array.isArray(methods) || methods.length === 0) {
    throw new TypeError(`${owner}.methods must be a list of one or more queries`);
  }
  checkWholeNumber(`${owner}.maxAgeSeconds`, maxAgeSeconds);
  checkWholeNumber(`${owner}.staleWhileRevalidateSeconds`, staleSeconds);
  if (typeof isPublic !== 'boolean') throw invalidOption(`${owner}.public`, 'true or false', isPublic);

  const directives = [isPublic ? 'public' : 'private', `max-age=${maxAgeSeconds}`];
  if (staleSeconds > 0) directives.push(`stale-while-revalidate=${staleSeconds}`);
  for (const method of methods) byMethod.add(patternOf(method, owner), directives.join(', '), owner);
}

/** Gives the `Cache-Control` of a method: that of its own rule, or else of the narrowest namespace around it. */
export function compileRules(rules: readonly CacheRule[]): (nsid: Nsid | undefined) => string {
  if (!Array.isArray(rules)) throw new TypeError('cache: rules must be a list of { methods, maxAgeSeconds }');
  const byMethod = new MethodMap<string>();
  rules.forEach((rule, index) => addRule(byMethod, rule, `cache: rules[${index}]`));
  return (nsid) => (nsid && byMethod.find(nsid)) ?? WITHOUT_RULE;
}
