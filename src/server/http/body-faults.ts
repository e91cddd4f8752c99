import type { Chunks } from '../../base/index.ts';
import { badRequest, refusal } from './refusal.ts';
import { PayloadTooLargeError, XRPCError } from './xrpc-error.ts';

/** Passes chunks on until there are more than `maxBytes`, and gives any failure of the source to `explain`. */
export async function* bounded(
  chunks: Chunks,
  maxBytes: number,
  explain: (cause: unknown) => XRPCError,
): AsyncGenerator<Uint8Array> {
  let size = 0;
  try {
    for await (const chunk of chunks) {
      if ((size += chunk.length) > maxBytes) throw tooLarge(maxBytes);
      yield chunk;
    }
  } catch (cause) {
    throw cause instanceof XRPCError ? cause : explain(cause);
  }
}

export function tooLarge(maxBytes: number): XRPCError {
  return refusal(
    new PayloadTooLargeError({ message: `the body is larger than the limit of ${maxBytes} bytes` }),
  );
}

export function brokenBody(cause: unknown): XRPCError {
  if (cause instanceof XRPCError) return cause;
  return Object.assign(badRequest('the body broke off before its end'), { cause });
}

export function assertUnread(request: Request): void {
  if (request.bodyUsed) {
    throw new TypeError('a host, a middleware or a hook has read the body: it should read request.clone()');
  }
}
