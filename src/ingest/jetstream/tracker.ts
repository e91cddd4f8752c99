import { IngestError } from '../error.ts';
import type { Position } from '../position.ts';
import type { ReaderContext } from '../reader.ts';
import { Reconnect } from '../stream/stream.ts';
import { cursorAt, isTime, type JetstreamPosition, positionAt, type SavedRecent } from './position.ts';
import { lagOf, RecentEvents } from './recent-events.ts';
import { type JetstreamEvent, Replay, SKEW_MS, SLACK_MS } from './replay.ts';

/** The `sequence` of a position that belongs to no server, and so is resumed by its time. */
const NO_SERVER = '';
/** A first try that comes this soon after the run began needs no cursor to miss nothing of note. */
const PROMPT_MS = 500;
const HOUR_MS = 3_600_000;
/** A change of server goes back at least this far, besides the old server's lag. */
const MIN_OVERLAP_MS = 30_000;
/** It goes back this far if it can tell the repeats, in case the lag is more than it looks. */
const MAX_OVERLAP_MS = 10 * 60_000;
/** As the legacy server switches from replay to live, an event can overtake those of this long before it. */
const OVERTAKE_MS = 1000;
/** How many events are remembered and saved, for a change of server and against overtaking. */
const FOR_OVERLAP = { remembered: 50_000, saved: 256 };
const FOR_OVERTAKING = { remembered: 4000, saved: 4000 };
/**
 * A long list slows each commit. An overtaking shows as a jump in time and then as late events, so while there has been
 * neither, the last few events are enough.
 */
const SAVED_WHILE_EVEN = 32;
const JUMP_MS = 50;

function firstPosition(startAt: number | Date | undefined, host: string, now: number): JetstreamPosition {
  if (startAt === undefined) return positionAt(NO_SERVER, now - SLACK_MS);
  if (typeof startAt !== 'number' || startAt === 0) return positionAt(NO_SERVER, +startAt);
  return { sequence: host, cursor: startAt, count: 0, time: isTime(startAt) ? startAt / 1000 : undefined };
}

/**
 * How far a Jetstream has been read. Only times carry over to another server, and only roughly, so a change of server
 * goes well back, and drops the events that it remembers.
 */
export class JetstreamTracker {
  // These four are described in `SavedRecent`.
  markerDid: string | undefined;
  #overlapUntil: number;
  #owedFrom: number | undefined;
  readonly #startTime: number;

  readonly #context: ReaderContext;
  readonly #recent: RecentEvents;
  readonly #hasSeveralServers: boolean;
  #position: JetstreamPosition;
  #host: string;
  #replay: Replay | undefined;
  /** A stream that starts from now asks for no cursor at its first try. Not set once it has connected. */
  #fromNow: 'untried' | 'tried' | undefined;
  /** True if this server may have begun after the position without saying that the cursor is lost. */
  #mayHaveGap = false;
  /** True if the stream may begin anywhere: it starts from the oldest event, or from now and has never connected. */
  #isGapExpected: boolean;
  /** True from a report of a lost cursor until the next event, so that one loss is reported once. */
  #isGapReported = false;
  /** True if the position's number is unconfirmed. Asked for its time, the server shows how it numbers what follows. */
  #asksByTime = false;
  /** The legacy server has surely switched to live events by this time. */
  #liveAt = Infinity;
  /** The position's time when an event last came late, or after a jump in time. */
  #unevenAt = -Infinity;

  constructor(startAt: number | Date | undefined, hosts: readonly string[], context: ReaderContext) {
    const saved = context.position as JetstreamPosition | undefined;
    this.#context = context;
    this.#host = hosts[0]!;
    this.#hasSeveralServers = hosts.length > 1;
    this.#position = saved ?? firstPosition(startAt, this.#host, context.startedAt);
    this.#fromNow = !saved && startAt === undefined ? 'untried' : undefined;
    this.#isGapExpected = !saved && !startAt;

    const { count, time = 0 } = this.#position;
    const recent = (saved?.recent ?? {}) as SavedRecent;
    const { remembered } = this.#hasSeveralServers ? FOR_OVERLAP : FOR_OVERTAKING;
    // Before the first event, nothing was handled that could be handled again.
    this.#recent = new RecentEvents(remembered, recent.since ?? (count ? time + 1 : 0), recent.events);
    this.#overlapUntil = recent.overlapUntil ?? 0;
    this.#owedFrom = recent.from;
    this.#startTime = !saved && startAt ? time : (recent.startTime ?? 0);
    this.markerDid = recent.marker;
  }

  /** The time of the position, if it has one. */
  get time(): number | undefined {
    return this.#position.time;
  }

  /** Whether the position's own event should have come again on this connection, and nothing has come. */
  get awaitsLastEvent(): boolean {
    return !!this.#replay && !this.#replay.hasHeard && !!this.#position.count;
  }

  /** The cursor to ask `host` for. */
  resume(host: string, isVersion1: boolean): number | undefined {
    this.#host = host;
    this.#liveAt = Infinity;
    if (this.#fromNow === 'untried') {
      this.#fromNow = 'tried';
      if (Date.now() - this.#context.startedAt < PROMPT_MS) return undefined;
    }

    const { sequence, count, time } = this.#position;
    const isOwn = sequence === host;
    if (!isOwn && time === undefined) {
      this.#lose(`the saved cursor belongs to ${sequence}, and has no time by which to go on elsewhere`);
    }
    // Version 1 gives no notice of a cursor that is too old: the position's event just fails to come again. A change of
    // filters does the same, so that is a gap only if the position is old or another server's. A position that is no
    // event's is old after a day, which is what servers keep.
    const isOld = Date.now() - (time ?? Infinity) > (count ? HOUR_MS : 24 * HOUR_MS);
    this.#mayHaveGap = isVersion1 && (isOld || (!isOwn && !this.#recent.isEmpty));

    const cursor = isOwn ? this.#cursorOnOwnServer() : this.#cursorElsewhere();
    this.#replay = new Replay(this.#position, host, cursor, this.#recent);
    return cursor;
  }

  /** For a stream that starts from now, a position to save, so that a restart before its first event loses nothing. */
  startToSave(hasConnected: boolean): Position | undefined {
    if (!this.#fromNow) return undefined;
    const start = { ...this.#position, sequence: this.#host };
    this.#context.onStart(start);
    if (hasConnected) {
      this.#fromNow = undefined;
      this.#isGapExpected = this.#replay !== undefined;
      this.#position = start;
    }
    return start;
  }

  /** Gives the position after an event, or nothing if the event is not to be handled. */
  pass(event: JetstreamEvent, did: unknown, isMarker: boolean): Position | undefined {
    const { cursor, time } = event;
    const [last, replay] = [this.#position, this.#replay];
    if (replay && !this.#isOwed(event, replay)) return undefined;

    const count =
      last.sequence === this.#host && isTime(cursor) === isTime(last.cursor) ? (last.count ?? 0) : 0;
    const isLate = count > 0 && cursor < last.cursor;
    if (replay && !replay.isOwn && last.count) {
      this.#overlapUntil = Math.max(last.time ?? 0, time) + MAX_OVERLAP_MS;
    }
    const mayBeRepeat = isLate || time <= this.#overlapUntil;
    if (mayBeRepeat && (this.#recent.has(event) || this.#recent.isOutdated(event, did))) {
      // The overlap lasts for as long as the new server lags behind the old.
      if (!isLate) this.#overlapUntil = Math.max(this.#overlapUntil, time + MAX_OVERLAP_MS);
      return undefined;
    }

    if (!isLate) {
      if (replay) this.#endReplay(replay, event);
      this.#position = { sequence: this.#host, cursor, count: cursor === last.cursor ? count + 1 : 1, time };
      this.markerDid = isMarker ? (did as string) : undefined;
    }
    if (isLate || (count > 0 && time - last.time! > JUMP_MS)) this.#unevenAt = this.#position.time!;
    this.#recent.add(event);
    return this.#positionToSave();
  }

  /** Version 2 has refused a number. It takes any time, and starts at its oldest event. */
  refused(): void {
    this.#tooOld();
    this.#position = positionAt(this.#host, this.#position.time ?? 0);
  }

  /** Version 2 has called a time outdated. A young server says so of any time, and starts at its very first event. */
  outdated(isFromFirstEvent: boolean): void {
    if (!this.#replay) return;
    // Where the source went back further than it had to, the first event tells whether anything is missing.
    const wentBack = this.#replay.isOwn ? this.#asksByTime : isFromFirstEvent || !!this.#position.count;
    if (wentBack) this.#mayHaveGap = true;
    else if (!isFromFirstEvent) this.#tooOld();
  }

  #cursorOnOwnServer(): number {
    const { cursor, count, time = 0 } = this.#position;
    if (!isTime(cursor)) return this.#asksByTime ? cursorAt(time - SKEW_MS) : cursor;
    const from = this.#owedFrom ?? Math.max(time - OVERTAKE_MS, this.#recent.since);
    return count ? Math.min(cursor, cursorAt(from)) : cursor;
  }

  #cursorElsewhere(): number {
    const { count, time = 0 } = this.#position;
    if (!count) return cursorAt(time);
    const remembered = Math.max(time - MAX_OVERLAP_MS, this.#recent.since + MIN_OVERLAP_MS);
    return cursorAt(
      Math.max(this.#startTime, Math.min(time - this.#recent.lagMs - MIN_OVERLAP_MS, remembered)),
    );
  }

  /** Throws if the event shows that the cursor is of no use. */
  #isOwed(event: JetstreamEvent, replay: Replay): boolean {
    const { cursor, count, time = 0 } = this.#position;
    const verdict = replay.judge(event);
    if (verdict === 'read' || verdict === 'owed') return verdict === 'owed';

    if (verdict === 'future') this.#lose(`cursor ${cursor} is past the last event of ${this.#host}`);
    if (verdict === 'renumbered') {
      this.#lose(`${this.#host} was rebuilt, and cursor ${cursor} is now another event's`);
    }
    this.#asksByTime = verdict === 'unconfirmed';
    if (!this.#asksByTime) {
      // The stream goes on by time, as it would on another server.
      const latest = verdict === 'future' ? Math.min(time, event.time) : time;
      this.#position = count
        ? { sequence: NO_SERVER, cursor, count, time: latest }
        : positionAt(this.#host, latest - SLACK_MS);
    }
    throw new Reconnect();
  }

  /** Called with the first new event of a connection. */
  #endReplay(replay: Replay, event: JetstreamEvent): void {
    // Across servers, times are compared without the lag of each.
    const extraLagMs = replay.isOwn ? 0 : Math.min(lagOf(event) ?? 0, MAX_OVERLAP_MS) - this.#recent.lagMs;
    const isLater = event.time - extraLagMs > (this.#position.time ?? 0) + SLACK_MS;
    if (this.#mayHaveGap && !replay.hasReachedBack && isLater) this.#tooOld();
    if (!this.#isGapReported && this.#mayHaveForgotten(replay, event)) {
      const from = new Date(event.time).toISOString();
      const message = `after a change of server, events of ${this.#host} from ${from} on may be handled a second time`;
      this.#context.monitor.report(new IngestError('Replayed', message));
    }
    this.#replay = this.#owedFrom = undefined;
    this.#isGapExpected = this.#isGapReported = this.#asksByTime = false;
  }

  /** Whether events from this one on may have come from another server already, and are not remembered. */
  #mayHaveForgotten({ isOwn }: Replay, event: JetstreamEvent): boolean {
    const { since, lagMs } = this.#recent;
    if (!this.#position.count) return false;
    if (!isOwn) return event.time - Math.max(0, (lagOf(event) ?? 0) - lagMs) - SLACK_MS < since;
    const isRestart = this.#position === this.#context.position;
    return isRestart && event.time <= this.#overlapUntil && since > event.time - MIN_OVERLAP_MS;
  }

  /** Most positions are never saved, so `recent` is worked out only when one is turned into JSON. */
  #positionToSave(): Position {
    const { sequence, cursor, count, time = 0 } = this.#position;
    if (this.#liveAt === Infinity && Date.now() - time < SLACK_MS) this.#liveAt = time + SKEW_MS;
    const from = isTime(cursor) && time < this.#liveAt ? time - OVERTAKE_MS : undefined;
    const overlapUntil = time <= this.#overlapUntil ? this.#overlapUntil : undefined;
    const mayOverlap = this.#hasSeveralServers || overlapUntil !== undefined;
    const startTime = (time - this.#startTime < 24 * HOUR_MS && this.#startTime) || undefined;
    const marker = this.markerDid;
    const mostSaved = time - this.#unevenAt > OVERTAKE_MS ? SAVED_WHILE_EVEN : FOR_OVERTAKING.saved;
    const listSince = this.#recent.snapshot();

    function toJSON(): SavedRecent {
      const least = listSince(from ?? Infinity, mostSaved);
      const more = mayOverlap ? listSince(time - MAX_OVERLAP_MS - SKEW_MS, FOR_OVERLAP.saved) : least;
      // On a busy stream the most events that can be saved span too little time to help, and would slow each commit.
      const isUseful = more.length < FOR_OVERLAP.saved || more.since < time - SKEW_MS;
      const { events, since } = isUseful && more.length > least.length ? more : least;
      return {
        since,
        events: events(),
        from: from && Math.max(from, since),
        overlapUntil,
        startTime,
        marker,
      };
    }
    return { sequence, cursor, count, time, recent: { toJSON } };
  }

  #tooOld(): void {
    this.#lose(`${this.#host} no longer has the events after cursor ${this.#position.cursor}`);
  }

  #lose(reason: string): void {
    if (!this.#isGapExpected && !this.#isGapReported) this.#context.cursorLost(reason);
    this.#isGapReported = true;
  }
}
