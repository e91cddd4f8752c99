import { isTime, type JetstreamPosition } from './position.ts';
import type { Fingerprint, RecentEvents } from './recent-events.ts';

/** Times that differ by less than this prove nothing. */
export const SLACK_MS = 5000;
/** Clocks are taken to differ by less than this. */
export const SKEW_MS = 60_000;

export interface JetstreamEvent extends Fingerprint {
  readonly cursor: number;
  readonly micros: number;
}

export type Verdict =
  /** The event is at or before the position. */
  | 'read'
  | 'owed'
  /** The server has answered with live events, as it does to a cursor in the future. */
  | 'future'
  /** The server has given the position's number to another event. */
  | 'renumbered'
  /** The position's event did not come again. It was compacted or filtered away, or the server has renumbered. */
  | 'unconfirmed'
  /** The legacy server has been replaced by one that numbers its events, and has times of its own. */
  | 'replaced';

/**
 * Judges the start of a connection, up to its first event past the position. Cursors are inclusive, so the position's
 * own event should come again, which shows that the cursor still means what it did.
 */
export class Replay {
  /** False if the position is another server's. */
  readonly isOwn: boolean;
  /** Whether the server has sent any event. */
  hasHeard = false;
  /** Whether it has sent one from the position or before, and so has lost nothing since. */
  hasReachedBack = false;

  readonly #position: JetstreamPosition;
  readonly #asked: number;
  readonly #recent: RecentEvents;
  /** How many events with the position's very cursor have been read before, and are still to come. */
  #repeats: number;

  /** `asked` is the cursor in the request. */
  constructor(position: JetstreamPosition, host: string, asked: number, recent: RecentEvents) {
    this.isOwn = position.sequence === host;
    this.#position = position;
    this.#asked = asked;
    this.#recent = recent;
    this.#repeats = position.count ?? 0;
  }

  judge(event: JetstreamEvent): Verdict {
    this.hasHeard = true;
    return this.isOwn && !isTime(this.#position.cursor) ? this.#byNumber(event) : this.#byTime(event);
  }

  #byNumber(event: JetstreamEvent): Verdict {
    const { cursor, time = event.time } = this.#position;
    const wasAskedByTime = isTime(this.#asked);
    if (event.cursor < cursor && !wasAskedByTime) return 'future';
    if (this.#repeats === 0) return 'owed';

    if (this.#isOutOfPlace(event, time)) return 'renumbered';
    if (event.cursor > cursor) return wasAskedByTime ? 'owed' : 'unconfirmed';

    this.hasReachedBack = true;
    if (event.cursor === cursor) this.#repeats--;
    return 'read';
  }

  /** Numbers and times rise together, and each number keeps its event. */
  #isOutOfPlace(event: JetstreamEvent, time: number): boolean {
    const { cursor } = this.#position;
    if (event.cursor < cursor) return event.time > time;
    if (event.cursor > cursor) return event.time < time || (event.time === time && this.#recent.has(event));
    return this.#recent.isEmpty ? Math.abs(event.time - time) > SLACK_MS : !this.#recent.isLast(event);
  }

  #byTime(event: JetstreamEvent): Verdict {
    const { cursor, count = 0 } = this.#position;
    // A server that numbers its events finds a recent time only roughly, and may start long before it.
    const isRough = !isTime(event.cursor);
    if (event.micros < this.#asked) {
      if (this.#asked / 1000 > (isRough ? Date.now() : event.time) + SKEW_MS) return 'future';
      this.hasReachedBack = true;
      return isRough ? 'read' : 'owed';
    }

    const isKnown = this.#recent.has(event);
    this.hasReachedBack ||= isKnown || (this.isOwn && event.micros <= cursor);
    if (!this.isOwn) return 'owed';
    if (event.micros === cursor) return this.#repeats-- > 0 || isKnown ? 'read' : 'owed';
    if (event.micros < cursor && isKnown) return 'read';
    return isRough && count > 0 && this.#repeats === count ? 'replaced' : 'owed';
  }
}
