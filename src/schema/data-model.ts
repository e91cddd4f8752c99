import { isBlob, isBytes, isCidLink } from '@atcute/lexicons/interfaces';

const MAX_DEPTH = 128;

function bytesFault(value: object): string | undefined {
  try {
    return isBytes(value) ? undefined : 'bytes must be { $bytes: <base64> } and nothing else';
  } catch {
    // The library's regular expression for base64 overflows the stack on a long string.
    return 'the bytes are too many to be checked';
  }
}

function objectFault(value: object): string | undefined {
  const { $type } = value as { $type?: unknown };
  if ('$bytes' in value) return bytesFault(value);
  if ('$link' in value) {
    // Before 2.0.3, @atcute/lexicons allows other keys beside `$link`. A link decoded from CBOR has keys of its own.
    return isCidLink(value) && (!isPlain(value) || Object.keys(value).length === 1)
      ? undefined
      : 'a link must be { $link: <CID> } and nothing else';
  }
  if ($type === 'blob') {
    const isComplete = isBlob(value) && value.mimeType !== '' && value.size >= 0;
    return isComplete ? undefined : 'a blob must have a ref, a mimeType and a size, and nothing else';
  }
  if ($type !== undefined && (typeof $type !== 'string' || $type === '')) {
    return '$type must be a string that is not empty';
  }
  return isPlain(value) ? undefined : 'it is not plain data';
}

function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

function ownFault(value: unknown): string | undefined {
  if (typeof value === 'number') {
    return Number.isSafeInteger(value) ? undefined : 'a number must be an integer, at most 2^53 - 1 in size';
  }
  if (typeof value === 'string') return value.isWellFormed() ? undefined : 'a string must be valid Unicode';
  if (value === null || typeof value === 'boolean' || Array.isArray(value)) return undefined;
  return typeof value === 'object' ? objectFault(value) : 'it is not plain data';
}

/** The path is built on the way back from a fault, so that a valid value costs no allocation. */
function findFault(
  value: unknown,
  depth: number,
  isLenient: boolean,
): { path: string[]; fault: string } | undefined {
  if (depth > MAX_DEPTH) return { path: [], fault: `it nests deeper than ${MAX_DEPTH} levels` };
  const isObject = typeof value === 'object' && value !== null;
  if (!(isLenient && isObject && isPlain(value))) {
    const fault = ownFault(value);
    if (fault !== undefined) return { path: [], fault };
    if (!isObject || '$bytes' in value || '$link' in value) return undefined;
  }

  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      const found = findFault(value[index], depth + 1, isLenient);
      if (found) return { ...found, path: [String(index), ...found.path] };
    }
    return undefined;
  }
  for (const key in value) {
    const member = (value as Record<string, unknown>)[key];
    if (member === undefined) continue;
    const found = findFault(key.isWellFormed() ? member : key, depth + 1, isLenient);
    if (found) return { ...found, path: [key, ...found.path] };
  }
  return undefined;
}

/**
 * The first place where a value breaks the atproto data model, which holds whatever the lexicon. With `isLenient`,
 * malformed bytes, links, blobs and `$type`s count as ordinary objects and fields.
 */
export function dataModelFault(
  value: unknown,
  { isLenient = false }: { isLenient?: boolean } = {},
): string | undefined {
  const found = findFault(value, 0, isLenient);
  return found && `at .${found.path.join('.')}: ${found.fault}`;
}
