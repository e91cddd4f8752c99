import { invalidOption, Lru } from '../../base/index.ts';
import { XRPC_PREFIX } from '../../server/internal.ts';
import { IngestError, ServerError } from '../error.ts';
import type { Position } from '../position.ts';
import type { Delivery, ReaderContext } from '../reader.ts';
import type { Frame } from '../socket/client-socket.ts';
import { decodeFrame, isOutdatedCursorNotice, type Message, timeOf } from './frames.ts';
import { type SocketOptions, socketUrls, withParams } from './options.ts';
import { type Peek, Reconnect, type Stream, type StreamRequest } from './stream.ts';

export interface SubscriptionOptions extends SocketOptions {
  /** The server. Several are tried in turn, and need `sequence`. */
  url: string | URL | readonly (string | URL)[];
  /**
   * Names the numbering that the cursor belongs to. Giving it says that every `url` numbers its events alike, as
   * replicas of one log do. A saved cursor of another sequence is lost. Default: the URL's host name.
   */
  sequence?: string | undefined;
  /** The cursor to start after while none is saved: 0 for all that the server has. Default: from now on. */
  startAt?: number | string | undefined;
}

export interface Servers {
  readonly urls: readonly URL[];
  readonly sequence: string;
}

export function serversOf(
  nsid: string,
  { url, sequence, startAt = 0 }: SubscriptionOptions,
  params: object = {},
): Servers {
  if (typeof startAt !== 'string' && !(Number.isSafeInteger(startAt) && startAt >= 0)) {
    throw invalidOption('startAt', 'a cursor', startAt);
  }
  if ('cursor' in params) throw new TypeError('leave the cursor out of params, and set startAt');
  const urls = socketUrls(url, XRPC_PREFIX + nsid).map((each) => withParams(each, params));
  if (urls.length > 1 && sequence === undefined) {
    throw new TypeError(
      "one server's cursor means nothing to another: give one url, or set sequence if they all number their events alike",
    );
  }
  return { urls, sequence: sequence ?? urls[0]!.hostname };
}

export interface SubscriptionSpec<TEvent> extends Servers {
  readonly nsid: string;
  readonly protocols: readonly string[];
  readonly startAt: number | string | undefined;
  /** Left out for a subscription that takes no cursor. */
  readonly cursorOf: ((message: Message) => unknown) | undefined;
  readonly skipsLargeRecords?: boolean;
  eventsOf(message: Message, isTooLarge: boolean): TEvent[];
}

/** Numbers may have gaps. One of at most this many numbers, or this long, is taken to hide no event. */
const SMALL_GAP = 100;
const SHORT_GAP_MS = 5000;
/** A first connection that opens later than this after the run began has missed part of "from now". */
const LATE_START_MS = 10_000;
/** How long a server may take to find its oldest event. */
const OLDEST_EVENT_MS = 8000;
/** A relay can repeat the last events of a replay as it switches to live ones. */
const MAX_REMEMBERED = 10_000;

/** Its messages never share a cursor, so a second one with the same cursor is a repeat. */
export const SUBSCRIBE_REPOS = 'com.atproto.sync.subscribeRepos';

/** What to ask for in place of a lost cursor: all that there is, or failing that, what comes from now on. */
function oldest(lost: Position['cursor']): 0 | undefined {
  return typeof lost === 'number' && lost !== 0 ? 0 : undefined;
}

/** Any XRPC subscription whose cursor means "after this event". */
export class SubscriptionStream<TEvent> implements Stream<TEvent> {
  readonly urls: readonly URL[];
  readonly protocols: readonly string[];
  readonly canResume: boolean;
  readonly skipsLargeRecords: boolean;
  readonly hasAuthorsTimes: boolean;

  readonly #spec: SubscriptionSpec<TEvent>;
  readonly #context: ReaderContext;
  #url: URL;
  #cursor: Position['cursor'] | undefined;
  /** The time of the cursor's event, if it has one. */
  #time: number | undefined;
  /** How many events with that very cursor have been read. `startAt` is after them all. */
  #count = Infinity;
  /** Until a connection's first new event: how many of those it may still send again. */
  #repeats: number | undefined;
  /** The cursors of the last events that were read. */
  #remembered = new Lru<true>(MAX_REMEMBERED);
  /** The servers that have found the cursor to be in the future. */
  readonly #behind = new Set<URL>();
  /** A server whose first event was far past the cursor. */
  #gapSeenOn: URL | undefined;
  /** True if such a gap on this connection is harmless, or has been reported. */
  #acceptsGap = false;
  #hasOpened = false;
  /** True if there is no cursor yet, and there has been a time without a connection since the run began. */
  #wasInterrupted = false;

  constructor(spec: SubscriptionSpec<TEvent>, context: ReaderContext) {
    this.urls = spec.urls;
    this.protocols = spec.protocols;
    this.canResume = spec.cursorOf !== undefined;
    this.hasAuthorsTimes = spec.nsid === SUBSCRIBE_REPOS;
    this.skipsLargeRecords = !!spec.skipsLargeRecords;
    this.#spec = spec;
    this.#context = context;
    this.#url = spec.urls[0]!;

    const { position } = context;
    this.#cursor = spec.startAt;
    if (position?.sequence === spec.sequence) {
      this.#cursor = position.cursor;
      this.#time = position.time;
      this.#count = position.count ?? 1;
    } else if (position) {
      context.cursorLost(
        `the saved cursor belongs to ${position.sequence}, not ${spec.sequence}. If they number their events alike, ` +
          `set sequence: '${position.sequence}'. If this is a second consumer, give its cursor a name`,
      );
      this.#cursor ??= oldest(position.cursor);
    }
  }

  get lacksCursor(): boolean {
    return this.canResume && this.#cursor === undefined;
  }

  advice(): string {
    return `Check that url is that of a server that has ${this.#spec.nsid}`;
  }

  async resume(url: URL, peek: Peek): Promise<StreamRequest> {
    this.#url = url;
    this.#acceptsGap = false;
    if (this.#gapSeenOn === url) await this.#explainGap(peek);
    // A cursor of 0 asks for whatever there is.
    this.#repeats = this.#cursor ? this.#count : undefined;
    return { url: withParams(url, { cursor: this.#cursor }) };
  }

  opened(isLastStillOpen: boolean): undefined {
    if (!this.lacksCursor) return;
    const isLate = Date.now() - this.#context.startedAt > LATE_START_MS;
    this.#wasInterrupted ||= this.#hasOpened ? !isLastStillOpen : isLate;
    this.#hasOpened = true;
  }

  read(frame: Frame, isTooLarge: boolean): Delivery<TEvent> | undefined {
    const { nsid, sequence, cursorOf, eventsOf } = this.#spec;
    const message = decodeFrame(frame, nsid);
    if (message === undefined) return undefined;
    if (this.#repeats !== undefined && isOutdatedCursorNotice(message)) this.#tooOld();

    const time = timeOf(message.time);
    const cursor = cursorOf?.(message);
    if (typeof cursor !== 'string' && typeof cursor !== 'number') {
      return { events: eventsOf(message, isTooLarge), time };
    }
    if (this.#repeats !== undefined) {
      // The specification has a server send the cursor's own event again. Deployed ones mostly do not.
      if (cursor === this.#cursor && this.#repeats-- > 0) return void (this.#acceptsGap = true);
      this.#checkFirstEvent(cursor, time);
    }
    // An event that is numbered 1 has none before it.
    if (this.#wasInterrupted && cursor !== 1) this.#reportInterruption();
    this.#wasInterrupted = false;

    if (this.#cursor === undefined) {
      this.#context.onStart(
        typeof cursor === 'number' ? { sequence, cursor: cursor - 1 } : { sequence, cursor, count: 0 },
      );
    }

    const isBehind = typeof cursor === 'number' && cursor < Number(this.#cursor);
    if ((isBehind || nsid === SUBSCRIBE_REPOS) && this.#remembered.get(String(cursor))) return undefined;
    this.#remembered.set(String(cursor), true);
    const events = eventsOf(message, isTooLarge);
    // An event that comes out of order is handled, but the cursor does not go back to it.
    if (isBehind) return { events, time };
    this.#count = cursor === this.#cursor && this.#count < Infinity ? this.#count + 1 : 1;
    this.#cursor = cursor;
    this.#time = time;
    return {
      events,
      time,
      position: { sequence, cursor, count: this.#count > 1 ? this.#count : undefined, time },
    };
  }

  recover({ error }: ServerError): boolean {
    const isTooOld = error === 'CursorTooOld' || error === 'OutdatedCursor';
    // One replica may only be lagging.
    const isFuture = error === 'FutureCursor' && this.#behind.add(this.#url).size === this.urls.length;
    if (this.#cursor === undefined || !(isTooOld || isFuture)) return false;

    this.#context.cursorLost(
      `cursor ${this.#cursor} is ${isTooOld ? 'too old' : "past the server's last event"}`,
    );
    this.#cursor = oldest(this.#cursor);
    this.#count = 0;
    this.#behind.clear();
    this.#remembered = new Lru(MAX_REMEMBERED);
    return true;
  }

  async checkQuiet(peek: Peek): Promise<boolean> {
    if (this.#wasInterrupted) await this.#recoverFromInterruption(peek);
    const cursor = this.#cursor;
    if (typeof cursor !== 'number' || !this.#context.endsWhenCaughtUp) return cursor === undefined;
    // A server that calls the next number the future has nothing after this one.
    return this.#peekAfter(cursor + 1, peek).then(
      () => false,
      (error) => error instanceof ServerError && error.error === 'FutureCursor',
    );
  }

  /** Throws unless the first new event of a connection is one that can follow the cursor. */
  #checkFirstEvent(cursor: Position['cursor'], time: number | undefined): void {
    const skipped = typeof cursor === 'number' ? cursor - Number(this.#cursor) - 1 : 0;
    // Some servers answer a cursor in the future with live events.
    if (skipped < -1) {
      throw new ServerError({ error: 'FutureCursor', message: `${cursor} after ${this.#cursor}` });
    }
    const isShort = Math.abs((time ?? NaN) - (this.#time ?? NaN)) <= SHORT_GAP_MS;
    if (skipped > SMALL_GAP && !isShort && !this.#acceptsGap) {
      this.#gapSeenOn = this.#url;
      throw new Reconnect();
    }
    this.#repeats = undefined;
    this.#behind.clear();
  }

  /** A relay that no longer has a cursor starts at its oldest event, and sends no notice. */
  async #explainGap(peek: Peek): Promise<void> {
    // A server that sends a notice or an error about cursor 0 would have sent one about ours.
    const first = await this.#peekAfter(0, peek).catch((error) =>
      error instanceof ServerError && /Cursor/.test(error.error ?? '') ? 'notice' : Promise.reject(error),
    );
    if (first !== 'notice' && !(Number(first?.cursor) <= Number(this.#cursor))) this.#tooOld();
    this.#gapSeenOn = undefined;
    this.#acceptsGap = true;
  }

  /** If the server has no event from before the run began, cursor 0 gives just what may have been missed. */
  async #recoverFromInterruption(peek: Peek): Promise<void> {
    const first = await this.#peekAfter(0, peek).catch(() => 'notice' as const);
    if (!this.#wasInterrupted) return;
    this.#wasInterrupted = false;
    if (first === 'notice' || (first && !(first.time! >= this.#context.startedAt))) {
      return this.#reportInterruption();
    }
    this.#cursor = 0;
    throw new Reconnect();
  }

  /** The first event that the server sends after `after`, or `notice` if it says first that this is too old. */
  #peekAfter(after: number, peek: Peek) {
    const { nsid, cursorOf } = this.#spec;
    const pick = (frame: Frame) => {
      const message = decodeFrame(frame, nsid);
      if (message && isOutdatedCursorNotice(message)) return 'notice' as const;
      const cursor = message && cursorOf!(message);
      return cursor === undefined ? undefined : { cursor, time: timeOf(message!.time) };
    };
    return peek(withParams(this.#url, { cursor: after }), pick, after === 0 ? OLDEST_EVENT_MS : undefined);
  }

  #tooOld(): void {
    this.#context.cursorLost(`${this.#url.host} no longer has the events after cursor ${this.#cursor}`);
    this.#acceptsGap = true;
  }

  #reportInterruption(): void {
    const reason = `there was no connection to ${this.#url.host} for a time before the first event gave a cursor`;
    const message = `${reason}, so any events of that time were missed. Set startAt to prevent that`;
    this.#context.monitor.report(new IngestError('CursorLost', message));
  }
}
