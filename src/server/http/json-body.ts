import { badRequest } from './refusal.ts';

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
