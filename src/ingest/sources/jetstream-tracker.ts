import { IngestError } from '../error.ts';
import type { Position } from '../position.ts';
import type { ReaderContext } from '../reader.ts';
import { Reconnect } from '../stream/stream.ts';
import { type Fingerprint, lagOf, RecentEvents, type SavedEvents } from './recent-events.ts';

/** Jetstream reads a cursor from here up as a time in microseconds, and a lower one as its own sequence number. */
const FIRST_TIME_CURSOR = 1e15;
/** Times that differ by less than this prove nothing. */
const SLACK_MS = 5000;
/** Clocks are taken to differ by less than this. */
const SKEW_MS = 60_000;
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

interface SavedRecent extends SavedEvents {
  /** The legacy server may still owe events from this time on. */
  readonly from?: number | undefined;
  /** Up to this time, the server may still repeat events that came from another. */
  readonly overlapUntil?: number | undefined;
  /** The account of the cursor's event, if the filter lets it by only as a marker. */
  readonly marker?: string | undefined;
}

/** With a `count` of 0, the cursor is where to start, and not that of an event. */
interface JetstreamPosition extends Position {
  readonly cursor: number;
}

export interface JetstreamEvent {
  readonly did: unknown;
  readonly cursor: number;
  readonly micros: number;
  readonly fingerprint: Fingerprint;
  /** See `SavedRecent`. */
  readonly marker: string | undefined;
}

/** The start of a connection, until its first event past the position. */
interface Replay {
  /** The cursor that was asked for. */
  readonly cursor: number;
  /** False if the position is another server's. */
  readonly isOwn: boolean;
  /** How many events with the position's very cursor have been read before, and are still to come. */
  repeats: number;
  /** Whether a first event that is later than the position shows that those between are gone. */
  mayHaveGap: boolean;
  hasHeard: boolean;
}

export const isTime = (cursor: number): boolean => cursor >= FIRST_TIME_CURSOR;
const cursorAt = (time: number): number => Math.max(FIRST_TIME_CURSOR, Math.floor(time * 1000));

function atTime(sequence: string, time: number): JetstreamPosition {
  return { sequence, cursor: cursorAt(time), count: 0, time };
}

function firstPosition(startAt: number | Date, host: string): JetstreamPosition {
  if (typeof startAt !== 'number' || startAt === 0) return atTime('', +startAt);
  return { sequence: host, cursor: startAt, count: 0, time: isTime(startAt) ? startAt / 1000 : undefined };
}

/**
 * How far a Jetstream has been read. Its cursors are inclusive, so the last event comes again, which shows that the
 * cursor still means what it did. Only times carry over to another server, and only roughly, so a change of server goes
 * well back, and drops the events that it remembers.
 */
export class JetstreamTracker {
  marker: string | undefined;

  readonly #context: ReaderContext;
  readonly #recent: RecentEvents;
  readonly #hasSeveralServers: boolean;
  #position: JetstreamPosition;
  #host: string;
  #replay: Replay | undefined;
  /** A stream that starts from now asks for no cursor at first, and saves its start once it has connected. */
  #fromNow: 'untried' | 'unsaved' | undefined;
  /** True if a gap at the start is expected or has been reported, and so is not reported again. */
  #acceptsGap = false;
  /** True if the position's event did not come again, so that the next connection checks the numbering by time. */
  #doubtsNumbering = false;
  #overlapUntil: number;
  /** From a cursor that was saved without its events. See `SavedRecent`. */
  #owedFrom: number | undefined;
  /** The legacy server has surely switched to live events by this time. */
  #liveAt = Infinity;

  constructor(startAt: number | Date | undefined, hosts: readonly string[], context: ReaderContext) {
    const saved = context.position as JetstreamPosition | undefined;
    const { since, events, from, overlapUntil = 0, marker } = (saved?.recent ?? {}) as SavedRecent;
    this.#context = context;
    this.#host = hosts[0]!;
    this.#hasSeveralServers = hosts.length > 1;
    this.#position =
      saved ??
      (startAt === undefined ? atTime('', Date.now() - SLACK_MS) : firstPosition(startAt, this.#host));
    if (!saved && startAt === undefined) this.#fromNow = 'untried';
    this.#acceptsGap = !saved && !startAt;

    const { count, time = 0 } = this.#position;
    const { remembered } = this.#hasSeveralServers ? FOR_OVERLAP : FOR_OVERTAKING;
    // Before a start from now, nothing was handled that could be handled again.
    const firstTime = count ? time + 1 : saved || !startAt ? 0 : Math.ceil(time);
    this.#recent = new RecentEvents(remembered, since ?? firstTime, events);
    this.#overlapUntil = overlapUntil;
    this.#owedFrom = from;
    this.marker = marker;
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
    if (this.#fromNow === 'untried') return void (this.#fromNow = 'unsaved');

    const { sequence, count = 0, time } = this.#position;
    const isOwn = sequence === host;
    if (!isOwn && time === undefined) {
      this.#lose(`the saved cursor belongs to ${sequence}, and has no time by which to go on elsewhere`);
    }
    const cursor = isOwn ? this.#ownCursor() : cursorAt(count ? this.#overlapStart() : (time ?? 0));
    // Version 1 does not say that a cursor is too old. The position's own event should come again, though a change of
    // filters can also keep it away. With no such event, all there is to go by is that servers keep a day.
    const isOld = Date.now() - (time ?? Infinity) > (count ? HOUR_MS : 24 * HOUR_MS);
    const mayHaveGap = isVersion1 && (isOld || (!isOwn && count > 0 && !this.#recent.isEmpty));
    this.#replay = { cursor, isOwn, repeats: isOwn ? count : 0, mayHaveGap, hasHeard: false };
    return cursor;
  }

  /** Gives a stream that starts from now a position to save, so that a crash before its first event loses nothing. */
  opened(): Position | undefined {
    if (!this.#fromNow) return undefined;
    this.#fromNow = undefined;
    return (this.#position = { ...this.#position, sequence: this.#host });
  }

  /** Gives the position after an event, or nothing if the event is not to be handled. */
  pass(event: JetstreamEvent): Position | undefined {
    const { cursor, fingerprint } = event;
    const { time } = fingerprint;
    const replay = this.#replay;
    if (replay && this.#isReplayed(replay, event)) return undefined;

    const last = this.#position;
    const isSameScale =
      !!last.count && last.sequence === this.#host && isTime(cursor) === isTime(last.cursor);
    const isLate = isSameScale && cursor < last.cursor;
    const isFailover = !!replay && !replay.isOwn && !!last.count;
    if (isFailover) this.#overlapUntil = Math.max(last.time ?? 0, time) + MAX_OVERLAP_MS;
    if ((isLate || time <= this.#overlapUntil) && this.#wasHandled(event, isLate)) return undefined;
    if (replay && !isLate) this.#endReplay(replay, fingerprint);

    this.#recent.add(fingerprint);
    if (isLate) return this.#withRecent(last);
    this.marker = event.marker;
    const count = isSameScale && cursor === last.cursor ? last.count + 1 : 1;
    return this.#withRecent((this.#position = { sequence: this.#host, cursor, count, time }));
  }

  /** Version 2 has refused a number. It takes any time, and starts at its oldest event. */
  refused(): void {
    this.#tooOld();
    this.#position = atTime(this.#host, this.#position.time ?? 0);
  }

  /** Version 2 has called a time outdated. A young server says so of any time, and starts at its very first event. */
  outdated(isFromFirstEvent: boolean): void {
    const replay = this.#replay;
    if (!replay) return;
    if (!replay.isOwn && (isFromFirstEvent || this.#position.count)) replay.mayHaveGap = true;
    else if (!isFromFirstEvent && !this.#doubtsNumbering) this.#tooOld();
  }

  #ownCursor(): number {
    const { cursor, count, time = 0 } = this.#position;
    if (!isTime(cursor)) return this.#doubtsNumbering ? cursorAt(time) : cursor;
    const from = this.#owedFrom ?? Math.max(time - OVERTAKE_MS, this.#recent.since);
    return count ? Math.min(cursor, cursorAt(from)) : cursor;
  }

  #overlapStart(): number {
    const time = this.#position.time ?? 0;
    const remembered = Math.max(time - MAX_OVERLAP_MS, this.#recent.since + MIN_OVERLAP_MS);
    return Math.min(time - this.#recent.lagMs - MIN_OVERLAP_MS, remembered);
  }

  /** Whether the event is one that the server sends before those that are owed. Throws if the cursor is of no use. */
  #isReplayed(replay: Replay, event: JetstreamEvent): boolean {
    const { cursor, micros, fingerprint } = event;
    const last = this.#position;
    replay.hasHeard = true;
    if (replay.isOwn && !isTime(last.cursor)) return this.#isReplayedByNumber(replay, event);

    // A server that numbers its events finds a recent time only roughly, and may start long before it.
    const isRough = !isTime(cursor);
    // Jetstream answers a cursor in the future with live events, and no error.
    if (
      micros < replay.cursor &&
      replay.cursor / 1000 > (isRough ? Date.now() : fingerprint.time) + SKEW_MS
    ) {
      this.#startOver(`cursor ${last.cursor} is past the server's last event`, fingerprint.time);
    }
    if (micros <= (replay.isOwn ? last.cursor : replay.cursor - 1)) replay.mayHaveGap = false;
    if (replay.isOwn && micros === last.cursor) return replay.repeats-- > 0 || this.#recent.has(fingerprint);
    if (micros < replay.cursor) return isRough;
    if (!replay.isOwn || !isRough || !last.count) return false;

    if (replay.repeats < last.count) return micros < last.cursor;
    if (micros < last.cursor && this.#recent.has(fingerprint)) return true;
    // The legacy server has been replaced by one that numbers its events, and has times of its own.
    this.#position = { ...last, sequence: '' };
    throw new Reconnect();
  }

  #isReplayedByNumber(replay: Replay, { cursor, fingerprint }: JetstreamEvent): boolean {
    const last = this.#position;
    const laterMs = fingerprint.time - (last.time ?? fingerprint.time);
    if (cursor < last.cursor && !this.#doubtsNumbering) {
      this.#startOver(`cursor ${last.cursor} is past the server's last event`, fingerprint.time);
    }
    if (!last.count) return false;

    const isOtherEvent = cursor === last.cursor && !this.#recent.isEmpty && !this.#recent.has(fingerprint);
    const isOutOfPlace =
      (cursor <= last.cursor && laterMs > SLACK_MS) || (cursor >= last.cursor && laterMs < -SKEW_MS);
    if ((isOtherEvent && replay.repeats > 0) || (isOutOfPlace && replay.repeats > 0)) {
      this.#startOver(`the server has numbered its events anew, so cursor ${last.cursor} is another event's`);
    }
    if (cursor <= last.cursor) {
      replay.mayHaveGap = false;
      return cursor < last.cursor || replay.repeats-- > 0;
    }
    // The position's event may have been compacted away, or the filter changed. Asked by time, the server shows which.
    if (replay.repeats > 0 && laterMs > SLACK_MS && !this.#doubtsNumbering) {
      if (replay.mayHaveGap) this.#tooOld();
      else throw ((this.#doubtsNumbering = true), new Reconnect());
    }
    return false;
  }

  /** Whether an event that may be a repeat is one, or would undo a later event that overtook it. */
  #wasHandled({ fingerprint, did }: JetstreamEvent, isLate: boolean): boolean {
    if (!this.#recent.has(fingerprint) && !this.#recent.isOutdated(fingerprint, did)) return false;
    if (!isLate) this.#overlapUntil = Math.max(this.#overlapUntil, fingerprint.time + MAX_OVERLAP_MS);
    if (this.#replay) this.#replay.mayHaveGap = false;
    return true;
  }

  /** Called with the first new event of a connection. */
  #endReplay({ isOwn, mayHaveGap }: Replay, fingerprint: Fingerprint): void {
    const { count, time: lastTime = 0 } = this.#position;
    const { time } = fingerprint;
    const { since, lagMs } = this.#recent;
    if (mayHaveGap && time > lastTime - (isOwn ? 0 : lagMs) + SLACK_MS) this.#tooOld();

    // On its own server, the position may be inside an overlap whose events did not fit into the saved cursor.
    const timeOnOldServer = time - Math.max(0, (lagOf(fingerprint) ?? 0) - lagMs - SLACK_MS);
    const mayRepeat = isOwn
      ? time <= this.#overlapUntil && since > time - MIN_OVERLAP_MS && this.#wasResumed
      : timeOnOldServer < since;
    if (count && mayRepeat && !this.#acceptsGap) {
      const message = `going on from another server, ${this.#host} may send events that were handled already`;
      this.#context.monitor.report(
        new IngestError('Replayed', `${message}, from ${new Date(time).toISOString()} on`),
      );
    }
    this.#replay = this.#owedFrom = undefined;
    this.#acceptsGap = this.#doubtsNumbering = false;
  }

  get #wasResumed(): boolean {
    return this.#position === this.#context.position;
  }

  /** Adds what a new process needs to go on as this one would. It is worked out only if the position is saved. */
  #withRecent(position: JetstreamPosition): Position {
    const { cursor, time = 0 } = position;
    if (this.#liveAt === Infinity && Date.now() - time < SLACK_MS) this.#liveAt = time + SKEW_MS;
    const from = isTime(cursor) && time < this.#liveAt ? time - OVERTAKE_MS : undefined;
    const overlapUntil = time <= this.#overlapUntil ? this.#overlapUntil : undefined;
    const isWide = this.#hasSeveralServers || overlapUntil !== undefined;
    const { marker } = this;
    const list = this.#recent.snapshot();

    function toJSON(): SavedRecent {
      const narrow = list(from ?? Infinity, Infinity, FOR_OVERTAKING.saved);
      const wide = isWide ? list(time - MAX_OVERLAP_MS - SKEW_MS, time - SKEW_MS, FOR_OVERLAP.saved) : narrow;
      const saved = wide.since! < narrow.since! ? wide : narrow;
      return { ...saved, from: from && Math.max(from, saved.since!), overlapUntil, marker };
    }
    return { sequence: position.sequence, cursor, count: position.count, time, recent: { toJSON } };
  }

  /** The cursor means nothing to this server any more, so the stream goes on by time, as on another. */
  #startOver(reason: string, latestTime = Infinity): never {
    this.#lose(reason);
    const { cursor, count, time = 0 } = this.#position;
    this.#position = count
      ? { sequence: '', cursor, count, time: Math.min(time, latestTime) }
      : atTime(this.#host, Math.min(time, latestTime) - SLACK_MS);
    throw new Reconnect();
  }

  #tooOld(): void {
    this.#lose(`${this.#host} no longer has the events after cursor ${this.#position.cursor}`);
  }

  #lose(reason: string): void {
    if (!this.#acceptsGap) this.#context.cursorLost(reason);
    this.#acceptsGap = true;
  }
}
