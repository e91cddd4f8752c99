import { XRPCSubscriptionError } from '../index.ts';
import type { LiveTail } from './live-tail.ts';
import { type EventRange, PAGE, type StoredEvent } from './store.ts';
import type { StoredLog } from './stored-log.ts';

const POLL_MS = 1000;
/** Readers sit out a store's restart, but are told of an outage that lasts. */
const OUTAGE_POLLS = 30;

/** Keeps a tail up with its store, and fails it if the store stays away or has lost events that the tail has seen. */
export class Follower {
  readonly tail: LiveTail;

  readonly #stored: StoredLog;
  readonly #pollTimer: ReturnType<typeof setInterval>;
  /** Whether the store gives times, by which to tell that a number has been given out a second time. */
  readonly #hasTimes: boolean;
  /** The times of events ahead of the tail, at which readers have started. */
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

  /** `headTime` is that of the event at the tail's head. */
  constructor(stored: StoredLog, tail: LiveTail, headTime: number | undefined) {
    this.tail = tail;
    this.#stored = stored;
    this.#hasTimes = headTime !== undefined;
    this.#headTime = headTime;
    this.#pollTimer = setInterval(() => this.#poll(), POLL_MS);
    this.#catchUp();
  }

  /** For a reader that is about to sleep. It may cost a connection, which one that only catches up has no use for. */
  watch(): void {
    this.#stopWatching ??= this.#stored.watch(this.#catchUp);
  }

  /** Takes note of what a new reader has seen of the log. */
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

  /** Readers may have passed numbers that now belong to other events, and must not go on as if all were well. */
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

  /** Counts polls, not time, so that a call that hangs cannot put the end off. */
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
    // A store that wraps another may pass on the times of its ranges, and not those of its events.
    if (again && (again.time ?? headTime) !== headTime) return this.lostAfter(head - 1);
    if (!again && headTime !== 0) {
      if ((await this.#stored.range()).oldest <= head) return this.lostAfter(head - 1);
      if (this.tail.head === head) this.#headTime = 0;
    }
    this.#headBytes = again?.data.length ?? 0;
    // It filled the page by itself.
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
