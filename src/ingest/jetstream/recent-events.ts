import type { Message } from '../stream/frames.ts';

/** An event in a few numbers that are the same on every Jetstream, and the time that one of them gave it. */
export interface Fingerprint {
  /** A hash of its record's URI, or of its account and its kind. */
  readonly subject: number;
  /** A hash of what it does to the subject. */
  readonly change: number;
  /** When its PDS says that it happened, in milliseconds since the epoch, or 0. */
  readonly origin: number;
  readonly time: number;
}

/** Some of the last events. No event that was read at `since` or later is missing from them. */
export interface EventList {
  readonly since: number;
  readonly length: number;
  /** The text that `RecentEvents` is made from. */
  events(): string;
}

const ACCOUNT_DELETED = 0;
const TID_DIGITS = '234567abcdefghijklmnopqrstuvwxyz';
/** How many of the last events tell a server's lag. A longer lag than the limit is a PDS's wrong clock. */
const LAG_SAMPLES = 5;
const MAX_LAG_MS = 24 * 3_600_000;

/** 53 bits from two multiplicative hashes. It only tells events apart, and guards no secret. */
function hash(...parts: unknown[]): number {
  let [low, high] = [0x811c9dc5, 0x2545f491];
  for (const part of parts) {
    const text = typeof part === 'string' ? part : JSON.stringify(part ?? null);
    for (let index = 0; index <= text.length; index++) {
      const code = index < text.length ? text.charCodeAt(index) : 0xffff;
      low = Math.imul(low ^ code, 0x01000193);
      high = Math.imul(high ^ code, 0x5bd1e995) ^ (high >>> 15);
    }
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

/** A revision is a TID, whose first 11 digits count microseconds. */
function timeOfRev(rev: unknown): number {
  if (typeof rev !== 'string' || rev.length !== 13) return 0;
  let micros = 0;
  for (let index = 0; index < 11; index++) micros = micros * 32 + TID_DIGITS.indexOf(rev[index]!);
  return Math.max(0, Math.floor(micros / 1000));
}

export function fingerprintOf(did: unknown, kind: string, fields: Message, time: number): Fingerprint {
  if (kind === 'commit') {
    const { collection, rkey, rev, operation } = fields;
    const change = hash(rev, operation, fields.cid);
    return { subject: hash(did, collection, rkey), change, origin: timeOfRev(rev), time };
  }
  // Relays number events differently, but pass the PDS's time on.
  const { seq, active, status, handle } = fields;
  const change = status === 'deleted' ? ACCOUNT_DELETED : hash(fields.time ?? seq, active, status, handle);
  const origin = typeof fields.time === 'string' ? Math.max(0, Date.parse(fields.time) || 0) : 0;
  return { subject: hash(did, kind), change, origin, time };
}

/** How long after its PDS the server saw an event, if that is believable. */
export function lagOf({ origin, time }: Fingerprint): number | undefined {
  return Math.abs(time - origin) < MAX_LAG_MS ? Math.max(0, time - origin) : undefined;
}

function format({ subject, change, origin, time }: Fingerprint): string {
  // Several times faster than a number's own `toString`, for those beyond 32 bits.
  return [subject, change, origin, time].map((number) => BigInt(number).toString(36)).join('.');
}

function parse(text: string): Fingerprint {
  const [subject = 0, change = 0, origin = 0, time = 0] = text
    .split('.')
    .map((part) => Number.parseInt(part, 36) || 0);
  return { subject, change, origin, time };
}

interface Entry extends Fingerprint {
  /** The latest time among the events that were read before this one. */
  readonly latestBefore: number;
  /** The one before it that has the same subject. */
  earlier: Entry | undefined;
}

/** The last events that were read from any Jetstream. It keeps at least `capacity`, and at most twice as many. */
export class RecentEvents {
  readonly #capacity: number;
  /** Only added to, or replaced by a copy, so that a snapshot needs only its length. */
  #entries: Entry[] = [];
  /** Holds the first `#indexed` entries. Most streams never look an event up, so the rest wait until one does. */
  readonly #bySubject = new Map<number, Entry>();
  #indexed = 0;
  #latest: number;

  constructor(capacity: number, since: number, events = '') {
    this.#capacity = capacity;
    this.#latest = since - 1;
    for (const text of events.split(' ')) if (text) this.add(parse(text));
  }

  /** No event that was read with this time or a later one has been forgotten. */
  get since(): number {
    return (this.#entries[0]?.latestBefore ?? this.#latest) + 1;
  }

  get isEmpty(): boolean {
    return this.#entries.length === 0;
  }

  /** The median lag of the last events. */
  get lagMs(): number {
    const lags = this.#entries.slice(-LAG_SAMPLES).flatMap((entry) => lagOf(entry) ?? []);
    return lags.sort((a, b) => a - b)[lags.length >> 1] ?? 0;
  }

  has({ subject, change }: Fingerprint): boolean {
    return this.#some(subject, (entry) => entry.change === change);
  }

  isLast({ subject, change }: Fingerprint): boolean {
    const last = this.#entries.at(-1);
    return last?.subject === subject && last.change === change;
  }

  /** Whether a later change of the same subject has been read, or the deletion of the account. */
  isOutdated({ subject, origin }: Fingerprint, did: unknown): boolean {
    const isLater = (entry: Entry) => origin > 0 && entry.origin > origin;
    return (
      this.#some(subject, isLater) ||
      this.#some(hash(did, 'account'), (entry) => entry.change === ACCOUNT_DELETED && isLater(entry))
    );
  }

  add({ subject, change, origin, time }: Fingerprint): void {
    const entry = { subject, change, origin, time, latestBefore: this.#latest, earlier: undefined };
    this.#latest = Math.max(this.#latest, time);
    if (this.#entries.push(entry) < 2 * this.#capacity) return;
    this.#entries = this.#entries.slice(this.#capacity);
    this.#bySubject.clear();
    this.#indexed = 0;
  }

  /** Gives a function that lists the events read up to now: at most `count`, back to `since`, and those that tell the lag. */
  snapshot(): (since: number, count: number) => EventList {
    const entries = this.#entries;
    const end = entries.length;
    return (since, count) => {
      let start = Math.max(0, end - LAG_SAMPLES);
      while (start > Math.max(0, end - count) && entries[start]!.latestBefore >= since) start--;
      return {
        since: entries[start]!.latestBefore + 1,
        length: end - start,
        events: () => entries.slice(start, end).map(format).join(' '),
      };
    };
  }

  #indexNewEntries(): void {
    for (; this.#indexed < this.#entries.length; this.#indexed++) {
      const entry = this.#entries[this.#indexed]!;
      entry.earlier = this.#bySubject.get(entry.subject);
      this.#bySubject.set(entry.subject, entry);
    }
  }

  #some(subject: number, matches: (entry: Entry) => boolean): boolean {
    this.#indexNewEntries();
    for (let entry = this.#bySubject.get(subject); entry; entry = entry.earlier) {
      if (matches(entry)) return true;
    }
    return false;
  }
}
