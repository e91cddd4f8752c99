import type { Position } from '../position.ts';

/** Jetstream reads a cursor from here up as a time in microseconds, and a lower one as its own sequence number. */
const FIRST_TIME_CURSOR = 1e15;

/** `sequence` is the server's host. With a `count` of 0, the cursor is where to start, and not that of an event. */
export interface JetstreamPosition extends Position {
  readonly cursor: number;
}

/** What a saved position holds as `recent`, so that a new process can go on as the last would have. */
export interface SavedRecent {
  /** Fingerprints of the last events. */
  readonly events?: string | undefined;
  /** No event that was read with this time or a later one is missing from `events`. */
  readonly since?: number | undefined;
  /** The legacy server may still owe overtaken events from this time on. */
  readonly from?: number | undefined;
  /** Up to this time, the server may still repeat events that came from another. */
  readonly overlapUntil?: number | undefined;
  /** The time that `startAt` gave, while a change of server could go back past it. */
  readonly startTime?: number | undefined;
  /** The account of the position's event, if the filter let it by only as a marker. */
  readonly marker?: string | undefined;
}

export const isTime = (cursor: number): boolean => cursor >= FIRST_TIME_CURSOR;

export const cursorAt = (time: number): number => Math.max(FIRST_TIME_CURSOR, Math.floor(time * 1000));

export function positionAt(sequence: string, time: number): JetstreamPosition {
  return { sequence, cursor: cursorAt(time), count: 0, time };
}
