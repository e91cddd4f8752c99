import { LookupError } from '../identity/index.ts';

/** A lexicon that was found and cannot be used, as opposed to one that was not found. */
export class UnreadableLexiconError extends LookupError {}

const MAX_REASON_LENGTH = 600;

/** Shortens `reason` and keeps it to printable ASCII, since it quotes a stranger's document and goes to a log. */
export function unreadable(reason: string): UnreadableLexiconError {
  const printable = reason.slice(0, MAX_REASON_LENGTH).replace(/[^ -~]/g, '?');
  return new UnreadableLexiconError(`reading the lexicon failed: ${printable}`);
}
