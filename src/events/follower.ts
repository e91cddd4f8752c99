import { XRPCSubscriptionError } from '../index.ts';
import type { LiveTail } from './live-tail.ts';
import { type EventRange, PAGE, type StoredEvent } from './store.ts';
import type { StoredLog } from './stored-log.ts';

const POLL_MS = 1000;
/** Readers wait through a store's restart, but get an error after this many polls without an answer. */
const OUTAGE_POLLS = 30;

/** Copies a store's new events into the live tail. It fails the tail if the store stays down or has lost events. */
export class Follower {
  readonly tail: LiveTail;

  readonly #stored: StoredLog;
  readonly #pollTimer: ReturnType<typeof setInterval>;
  /** Whether the store returns each event's time. A changed time shows that a `seq` has been used twice. */
  readonly #hasTimes: boolean;
  /** By `seq`, the times of events that new readers saw at the store's head before the tail got there. */
  readonly #expectedTimes = new Map<number, number>();

  /** The time of the event at the tail's head, 0 if the store has none, or `undefined` if that is not known. */
  #headTime: number | undefined;
  #headBytes = 0;
  #stopWatching: (() => void) | undefined;
  #isFollowing = false;
  #isBehind = false;
  #isPollDue = false;
  #isStopped = false;
  #unansweredPolls = 0;
  #lastError: unknown;

  /** `headTime` is the time of the event at the tail's head. */
  constructor(stored: StoredLog, tail: LiveTail, headTime: number | undefined) {
    this.tail = tail;
    this.#stored = stored;
    this.#hasTimes = headTime !== undefined;
    this.#headTime = headTime;
    this.#pollTimer = setInterval(() => this.#poll(), POLL_MS);
    this.#catchUp();
  }

  /** Starts the store's notifications. They may cost a connection, so only a reader that has caught up calls this. */
  watch(): void {
    this.#stopWatching ??= this.#stored.watch(this.#catchUp);
  }

  /** Records the head that a new reader saw, to check it against the event that the tail reads there. */
  expect({ head, headTime }: EventRange): void {
    if (head <= this.tail.head) return;
    if (headTime) this.#expectedTimes.set(head, headTime);
    this.#catchUp();
  }

  /** Takes events that this process has just stored. Retention may remove them before they could be read back. */
  appended(events: readonly Uint8Array[], { oldest, head, headTime, timeBefore }: EventRange): void {
    const first = head - events.length + 1;
    // Another instance's events may have come in between, or have taken the place of ones that the store lost.
    const isSameHead =
      timeBefore === 0 ? oldest >= first || this.#headTime === 0 : timeBefore === this.#headTime;
    const follows = this.#hasTimes
      ? first === this.tail.head + 1 && timeBefore !== undefined && isSameHead
      : first <= this.tail.head + 1;
    if (follows) this.#add(events.map((data, index) => ({ seq: first + index, data, time: headTime })));
    else this.#catchUp();
    this.tail.dropBefore(oldest);
  }

  /** Fails every reader, since a reader may have passed numbers that now belong to other events. */
  lostAfter(head: number): void {
    const message = `the log has gone back to ${head} or before: its store lost events`;
    this.tail.fail(new XRPCSubscriptionError({ error: 'FutureCursor', message }));
  }

  stop(): void {
    this.#isStopped = true;
    clearInterval(this.#pollTimer);
    this.#stopWatching?.();
  }

  #add(events: readonly StoredEvent[]): void {
    for (const event of events) {
      const { seq, time, data } = event;
      if (seq <= this.tail.head || this.tail.failure) continue;
      if (time !== undefined && (this.#expectedTimes.get(seq) ?? time) !== time) {
        return this.lostAfter(seq - 1);
      }
      this.tail.add(event);
      this.#headBytes = data.length;
      if (this.#hasTimes) this.#headTime = time;
    }
    for (const seq of this.#expectedTimes.keys()) if (seq <= this.tail.head) this.#expectedTimes.delete(seq);
  }

  readonly #catchUp = (): void => {
    this.#isBehind = true;
    void this.#follow();
  };

  /** An outage is measured in polls, so that a store call that hangs cannot delay the readers' error. */
  #poll(): void {
    if (++this.#unansweredPolls >= OUTAGE_POLLS) {
      this.tail.fail(
        this.#lastError ?? new Error(`the event store has given no answer for ${OUTAGE_POLLS} s`),
      );
    }
    this.#isPollDue = true;
    void this.#follow();
  }

  /** Reads what has been appended. Never rejects. */
  async #follow(): Promise<void> {
    if (this.#isFollowing) return;
    this.#isFollowing = true;
    try {
      while ((this.#isPollDue || this.#isBehind) && !this.#isStopped && !this.tail.failure) {
        if (this.#isPollDue) await this.#checkRange();
        if (this.#isBehind) await this.#readPage();
        if (this.#isBehind) continue;
        this.#unansweredPolls = 0;
        this.#lastError = undefined;
      }
    } catch (error) {
      this.#lastError = error;
    } finally {
      this.#isFollowing = false;
    }
  }

  async #checkRange(): Promise<void> {
    this.#isPollDue = false;
    const { oldest, head, headTime } = await this.#stored.range();
    if (oldest > this.tail.head + 1) {
      this.tail.skipTo(oldest - 1);
      this.#headTime = undefined;
    }
    this.tail.dropBefore(oldest);
    if (head !== this.tail.head || headTime !== this.#headTime) this.#isBehind = true;
  }

  async #readPage(): Promise<void> {
    this.#isBehind = false;
    const { head } = this.tail;
    const headTime = this.#headTime;
    if (headTime === undefined || head === 0) return this.#take(await this.#stored.read(head));

    // The event at the head is read again, in the same call, to see that the page follows from it.
    const bytes = PAGE.bytes + this.#headBytes;
    const page = await this.#stored.read(head - 1, bytes);
    const again = page[0]?.seq === head ? page.shift() : undefined;
    // A store that wraps another may return `headTime` but leave out each event's `time`.
    if (again && (again.time ?? headTime) !== headTime) return this.lostAfter(head - 1);
    if (!again && headTime !== 0) {
      if ((await this.#stored.range()).oldest <= head) return this.lostAfter(head - 1);
      if (this.tail.head === head) this.#headTime = 0;
    }
    this.#headBytes = again?.data.length ?? 0;
    // The repeated event filled the page, so newer events may be waiting.
    if (this.#headBytes >= bytes) this.#isBehind = true;
    this.#take(page);
  }

  #take(page: readonly StoredEvent[]): void {
    if (page.length === 0) return;
    this.#add(page);
    this.#isBehind = true;
    this.#unansweredPolls = 0;
  }
}
