import { platform } from '#platform';

import type { Chunks } from '../../base/index.ts';
import { bounded } from './body-faults.ts';
import { badRequest } from './refusal.ts';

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
    chunks = bounded(platform.decompress(coding, chunks), maxBytes, explain);
  }
  return chunks;
}
