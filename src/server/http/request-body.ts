// The steps in reading a request's body: limit its size, undo its `Content-Encoding`, and parse its JSON.

import { platform } from '#platform';

import type { Chunks } from '../../base/index.ts';
import { badRequest, PayloadTooLargeError, refusal, XRPCError } from './xrpc-error.ts';

/**
 * Passes chunks on until there are more than `maxBytes`, then throws a 413. `explain` makes the error for a source
 * that fails.
 */
export async function* limitBytes(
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

/** Each coding costs a decoder and its window, and no honest client stacks more. */
const MAX_CODINGS = 3;

/** The codings of a `Content-Encoding` header, in the order in which to undo them. */
export function parseCodings(header: string | null): string[] {
  if (header === null) return [];
  const codings = header
    .split(',')
    .map((coding) => coding.trim().toLowerCase().replace('x-gzip', 'gzip'))
    .filter((coding) => coding !== '' && coding !== 'identity');

  const unknown = codings.find((coding) => !platform.codings.includes(coding));
  if (unknown === undefined && codings.length <= MAX_CODINGS) return codings.reverse();

  const known = platform.codings.join(', ');
  const fault =
    unknown === undefined ? `lists more than ${MAX_CODINGS} codings` : `${unknown} is not supported`;
  throw badRequest(`Content-Encoding ${fault}: use one of ${known}`, 415, { 'accept-encoding': known });
}

/** Undoes the codings. The limit holds after each one, so a bomb inside a bomb stops as early. */
export function decode(chunks: Chunks, codings: readonly string[], maxBytes: number): Chunks {
  for (const coding of codings) {
    const explain = () => badRequest(`the body is not valid ${coding} data, though Content-Encoding says so`);
    chunks = limitBytes(platform.decompress(coding, chunks), maxBytes, explain);
  }
  return chunks;
}

// Drops a byte-order mark, and throws where the default would put U+FFFD.
const utf8 = /* @__PURE__ */ new TextDecoder('utf-8', { fatal: true });

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** Counts up to one past `enough`. */
function count(text: string, character: string, enough: number): number {
  let found = 0;
  for (let at = text.indexOf(character); at !== -1 && found <= enough; at = text.indexOf(character, at + 1)) {
    found++;
  }
  return found;
}

function nestsDeeperThan(text: string, maxDepth: number): boolean {
  // Most bodies have too few brackets to be too deep, and `indexOf` finds that out far faster than a scan.
  if (count(text, '{', maxDepth) + count(text, '[', maxDepth) <= maxDepth) return false;

  let depth = 0;
  let inString = false;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) inString = !inString;
    else if (inString) at += code === BACKSLASH ? 1 : 0;
    else if (code === CLOSE_ARRAY || code === CLOSE_OBJECT) depth--;
    else if ((code === OPEN_ARRAY || code === OPEN_OBJECT) && ++depth > maxDepth) return true;
  }
  return false;
}

function notUtf8(): Error {
  return badRequest('the body must be UTF-8, but it is in another encoding, such as Latin-1 or UTF-16');
}

export function parseJsonBody(bytes: Uint8Array, maxDepth: number): unknown {
  if (bytes.length === 0) throw badRequest('the body is empty, but this method takes JSON');

  let text: string;
  try {
    text = utf8.decode(bytes);
  } catch {
    throw notUtf8();
  }
  if (nestsDeeperThan(text, maxDepth)) throw badRequest(`the JSON body nests deeper than ${maxDepth} levels`);

  try {
    return JSON.parse(text);
  } catch (error) {
    // ASCII saved as UTF-16 with no byte-order mark is valid UTF-8, with a NUL beside each character.
    if (bytes[0] === 0 || bytes[1] === 0) throw notUtf8();
    throw badRequest(`the body is not valid JSON: ${(error as Error).message}`);
  }
}
