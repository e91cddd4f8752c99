import { XRPCSubscriptionError } from '../index.ts';
import type { EventCodec } from './codec.ts';
import type { Follower } from './follower.ts';
import type { LiveTail } from './live-tail.ts';
import type { EventRange, StoredEvent } from './store.ts';
import type { StoredLog } from './stored-log.ts';

/** What a reader needs of its log. */
export interface ReaderContext {
  /** The log's range when the reader was created. `cursor` is where a reader with no cursor of its own starts. */
  readonly start: Promise<EventRange & { cursor?: number }>;
  readonly codec: EventCodec;
  readonly stored: StoredLog;
  /** Returns the follower that the log's readers share. It runs until the last of them calls `leave`. */
  join(range: EventRange): Follower;
  leave(follower: Follower): void;
}

type Result = IteratorResult<object, undefined>;

const DONE: Result = { done: true, value: undefined };

/**
 * One subscriber's place in a log. It has no queue: each event comes from the shared tail if it is there, and from
 * the store if not. So there is no hand-over between backfill and live at which an event could be lost or repeated.
 */
export class LogReader implements AsyncIterableIterator<object> {
  readonly #context: ReaderContext;
  readonly #cursor: number | undefined;
  readonly #signal: AbortSignal | undefined;

  #follower: Follower | undefined;
  #tail: LiveTail | undefined;
  /** The `seq` of the last event that the subscriber was given. */
  #position = 0;
  /** Events up to here are known to exist, whatever the tail has seen. */
  #knownHead = 0;
  /** True if the reader starts at the oldest stored event, so that a gap before its first event is no error. */
  #startsAtOldest = false;
  /** Events read from the store, in reverse, so that `pop` gives the next. */
  #page: StoredEvent[] = [];
  #wake: (() => void) | undefined;
  /** The call to `next` that is under way. A generator would queue calls too, but costs more for each event. */
  #pending: Promise<Result> | undefined;
  #isOver = false;

  constructor(context: ReaderContext, cursor: number | undefined, signal: AbortSignal | undefined) {
    this.#context = context;
    this.#cursor = cursor;
    this.#signal = signal;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Result> {
    if (this.#pending) {
      return this.#pending.then(
        () => this.next(),
        () => DONE,
      );
    }
    const value = this.#takeShared();
    return value ? Promise.resolve({ done: false, value }) : (this.#pending = this.#advance());
  }

  async return(): Promise<Result> {
    this.#end();
    return DONE;
  }

  readonly #end = (): void => {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#page = [];
    this.#signal?.removeEventListener('abort', this.#end);
    if (this.#wake) this.#tail?.forget(this.#wake);
    this.#wake?.();
    if (this.#follower) this.#context.leave(this.#follower);
    this.#follower = this.#tail = undefined;
  };

  #takeStored(): object | undefined {
    const stored = this.#page.pop();
    if (stored === undefined) return undefined;
    this.#position = stored.seq;
    return this.#context.codec.decode(stored);
  }

  #takeShared(): object | undefined {
    const message = this.#page.length === 0 ? this.#tail?.get(this.#position + 1) : undefined;
    if (message) {
      this.#position++;
      this.#startsAtOldest = false;
    }
    return message;
  }

  /** Finds the next event, or waits for one. It is a single function, so that an idle subscriber holds only one frame. */
  async #advance(): Promise<Result> {
    try {
      // Always awaited, so that `next` has set `#pending` before it is cleared below.
      let value = await (this.#tail ? undefined : this.#start());
      for (let tail; !value && (tail = this.#tail);) {
        value = this.#takeStored() ?? this.#takeShared();
        if (value) break;
        if (tail.failure) throw tail.failure;
        if (this.#position < Math.max(tail.head, this.#knownHead)) await this.#readPage(tail);
        else await this.#sleep(tail);
      }
      return value && !this.#isOver ? { done: false, value } : DONE;
    } catch (error) {
      this.#end();
      throw error;
    } finally {
      this.#pending = undefined;
    }
  }

  /** Joins the log. Gives the notice for an outdated cursor, if one is due. */
  async #start(): Promise<object | undefined> {
    const range = await this.#context.start;
    const { oldest, head } = range;
    if (this.#signal?.aborted || this.#isOver) return undefined;

    const cursor = this.#cursor ?? range.cursor ?? head;
    if (!Number.isSafeInteger(cursor) || cursor < 0) {
      throw new XRPCSubscriptionError({
        error: 'InvalidRequest',
        message: 'cursor must be 0 or the seq of an event',
      });
    }
    if (cursor > head) {
      throw new XRPCSubscriptionError({
        error: 'FutureCursor',
        message: `cursor ${cursor} is past the last event, ${head}`,
      });
    }

    const isOutdated = cursor < oldest - 1;
    this.#position = isOutdated ? oldest - 1 : cursor;
    this.#startsAtOldest = oldest <= head && (isOutdated || this.#cursor === 0);
    this.#knownHead = head;
    this.#follower = this.#context.join(range);
    this.#tail = this.#follower.tail;
    this.#signal?.addEventListener('abort', this.#end);
    return isOutdated && cursor !== 0 ? this.#context.codec.outdatedCursor : undefined;
  }

  #sleep(tail: LiveTail): Promise<void> {
    const woken = new Promise<void>((wake) => tail.sleep((this.#wake = wake)));
    this.#follower!.watch();
    return woken;
  }

  async #readPage(tail: LiveTail): Promise<void> {
    const head = Math.max(tail.head, this.#knownHead);
    const { stored } = this.#context;
    // Newer events are left to the tail, which checks that the log has not gone back in the meantime.
    const page = (await stored.read(this.#position)).filter(({ seq }) => seq <= head);
    if (page[0]?.seq !== this.#position + 1) {
      // Only the oldest events are removed. So if an earlier event is still kept, the missing numbers have no events.
      if (!this.#startsAtOldest && (await stored.range()).oldest > this.#position) {
        const message = `the events after ${this.#position} were removed before they could be sent`;
        throw new XRPCSubscriptionError({ error: 'ConsumerTooSlow', message });
      }
      if (page.length === 0) this.#position = head;
    }
    this.#startsAtOldest = false;
    this.#page = page.toReversed();
  }
}
