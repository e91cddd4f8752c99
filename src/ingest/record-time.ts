import { realDay } from '../schema/index.ts';
import type { PutEvent } from './repo-events.ts';

// Separators may be left out, or be other than ISO 8601's. Only a time without them may leave out its seconds.
const DATE = String.raw`(\d{4})(\D?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])`;
const TIME = String.raw`([01]\d|2[0-4])([^\dZ+-]?)([0-5]\d)(?:\6([0-5]\d|60)|(?<=\d{4}))(?:[^\dZ+-](\d+))?`;
const ZONE = String.raw`Z|(?!-00\D?00)([+-](?:[01]\d|2[0-3]))\D?([0-5]\d)`;
const DATETIME = /* @__PURE__ */ new RegExp(`^${DATE}T${TIME}(?:${ZONE})?$`);

/**
 * Reads a datetime in the spellings that Bluesky's AppView takes, and gives milliseconds since the epoch, or `NaN`.
 * `Date.parse` knows only some of them, and takes one with no zone for local time.
 */
export function parseDatetime(value: unknown): number {
  const match = typeof value === 'string' && value.length <= 64 && DATETIME.exec(value);
  if (!match) return NaN;
  const [, year, , month, day, hour, , minute, second = 0, fraction = '', zoneHour, zoneMinute] = match;
  const date = `${year}-${month}-${day}`;
  if (realDay(date) !== undefined) return NaN;
  const start = Date.parse(`${date}T${hour}:${minute}${zoneHour ? `${zoneHour}:${zoneMinute}` : 'Z'}`);
  return start + Number(second) * 1000 + Number(fraction.padEnd(3, '0').slice(0, 3));
}

/**
 * The time to sort a record by, as Bluesky does: the earlier of its `createdAt` and the event's `time`, in milliseconds
 * since the epoch. So an old record that is sent again does not look new, and one dated in the future does not stay on
 * top. A `createdAt` with no zone is in UTC. If it is missing or is no datetime, the result is `time`.
 */
export function sortTime({ record, time }: Pick<PutEvent, 'record' | 'time'>): number {
  const createdAt = parseDatetime((record as { createdAt?: unknown } | undefined)?.createdAt);
  return createdAt < time ? createdAt : time;
}
