import { IngestError } from './error.ts';

/** A place in a stream. It is saved as JSON, beside the version of that format. */
export interface Position {
  /** Names the numbering that the cursor belongs to, such as a server's host. It is not a sequence number. */
  readonly sequence: string;
  readonly cursor: number | string;
  /** How many events with this very cursor have been passed, where several can share one. */
  readonly count?: number | undefined;
  /** The event's time, in milliseconds since the epoch. */
  readonly time?: number | undefined;
  /** Jetstream only: the last events, by which to tell those that come again. */
  readonly recent?: unknown;
}

const VERSION = 1;

export function formatPosition(position: Position): string {
  return JSON.stringify({ version: VERSION, ...position });
}

export function parsePosition(text: string): Position {
  let saved: Record<string, unknown> | undefined;
  try {
    saved = JSON.parse(text);
  } catch {
    // Named below.
  }
  const { version, ...position } = saved ?? {};
  if (typeof version === 'number' && version > VERSION) {
    throw new IngestError(
      'CursorLost',
      `the saved cursor has format ${version}, and this release reads ${VERSION}: upgrade xrpc-router`,
    );
  }
  if (version === VERSION && isPosition(position)) return position;
  throw new IngestError('CursorLost', `the saved cursor is not one that xrpc-router wrote: ${text}`);
}

/** Compares two saved positions. Across servers, only their times can be compared. */
export function isEarlier(text: string, otherText: string): boolean {
  const [one, other] = [parsePosition(text), parsePosition(otherText)];
  if (one.sequence === other.sequence && typeof one.cursor === 'number') {
    return one.cursor < Number(other.cursor);
  }
  return one.time !== undefined && other.time !== undefined && one.time < other.time;
}

/** The saved position without its recent events, which can take many kilobytes. */
export function shorten(text: string): string {
  const { recent, ...position } = parsePosition(text);
  return formatPosition({
    ...position,
    recent: { ...(recent as object), since: undefined, events: undefined },
  });
}

function isPosition(value: Partial<Record<keyof Position, unknown>>): value is Position {
  return typeof value.sequence === 'string' && ['number', 'string'].includes(typeof value.cursor);
}
