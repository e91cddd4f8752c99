import { platform } from '#platform';

import { toJsonValue } from '../../schema/index.ts';
import type { JsonInit } from '../runtime/index.ts';
import { safeHeaders } from './headers.ts';

declare const bodyType: unique symbol;

/** A `Response` whose type remembers what its JSON body holds. */
export type JSONResponse<TData> = Response & { readonly [bodyType]: TData };

/**
 * Makes a JSON response. Returned from a handler, `data` is checked against the lexicon's output when you
 * compile. Bytes and CID objects become `$bytes` and `$link`. Characters that a header cannot hold are percent-encoded.
 */
export function json<TData>(data: NoInfer<TData>, init?: ResponseInit): JSONResponse<TData> {
  if (init?.headers) {
    init = { status: init.status, statusText: init.statusText, headers: safeHeaders(init.headers) };
  }
  return platform.json(toJsonValue(data), init as JsonInit | undefined) as JSONResponse<TData>;
}
