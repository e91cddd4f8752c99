import { isNsid, type Nsid } from '@atcute/lexicons/syntax';

import type { XRPCRouter } from '../index.ts';
import { isMethodSchema, unwrapSchema } from '../schema/index.ts';
import { normalizeNsid } from '../server/internal.ts';

const LEX_METHOD_TYPES = new Set<unknown>(['query', 'procedure', 'subscription']);

/** @atproto/lex nests its namespaces, one for each segment of an NSID. */
function nsidsIn(value: unknown, seen = new Set<unknown>()): Nsid[] {
  if (typeof value !== 'object' || value === null || seen.has(value)) return [];
  seen.add(value);
  const schema = unwrapSchema(value as { type?: unknown; nsid?: unknown });
  if (isMethodSchema(schema)) return [schema.nsid];
  if (LEX_METHOD_TYPES.has(schema.type) && isNsid(schema.nsid)) return [schema.nsid];
  return typeof schema.type === 'string' ? [] : Object.values(value).flatMap((inner) => nsidsIn(inner, seen));
}

/**
 * The methods of an interface that have no handler, in alphabetical order. `schemas` is a list of schemas or
 * namespaces, or a generated module. What is not a method, such as a record, is skipped.
 *
 * @example
 * ```ts
 * import * as lexicons from './lexicons/index.js';
 *
 * const missing = missingMethods(router, lexicons);
 * if (missing.length > 0) throw new Error(`no handler for ${missing.join(', ')}`);
 * ```
 */
export function missingMethods(router: Pick<XRPCRouter, 'methods'>, schemas: object): Nsid[] {
  const methods = nsidsIn(schemas);
  // An empty answer would read as "all implemented".
  if (methods.length === 0) {
    throw new TypeError('missingMethods was given no schema of a query, procedure or subscription');
  }

  const served = new Set(router.methods.map(({ nsid }) => normalizeNsid(nsid)));
  return [...new Set(methods)].filter((nsid) => !served.has(normalizeNsid(nsid))).sort();
}
