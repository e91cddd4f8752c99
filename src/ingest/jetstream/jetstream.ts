import { isDid } from '@atcute/lexicons/syntax';

import { builtFrom } from '../../base/index.ts';
import { XRPC_PREFIX } from '../../server/internal.ts';
import type { ServerError } from '../error.ts';
import type { Position } from '../position.ts';
import type { Delivery, ReaderContext, Source, Wanted } from '../reader.ts';
import { accountEvents, isKnownOperation, recordEvent, type RepoEvent } from '../repo-events.ts';
import type { Frame } from '../socket/client-socket.ts';
import {
  decodeFrame,
  isOutdatedCursorNotice,
  type Message,
  parseJsonFrame,
  timeOf,
  withoutRecord,
} from '../stream/frames.ts';
import { checkSourceOptions, type SocketOptions, socketSettingsOf, socketUrls } from '../stream/options.ts';
import { SocketReader } from '../stream/socket-reader.ts';
import { type Peek, Reconnect, type Stream, type StreamRequest } from '../stream/stream.ts';
import { HEARTBEATS, isVersion1, MAX_DIDS, requestFor } from './filter.ts';
import { isTime } from './position.ts';
import { fingerprintOf } from './recent-events.ts';
import { JetstreamTracker } from './tracker.ts';

export interface JetstreamOptions extends SocketOptions {
  /** Version 1 if it ends in `/subscribe`, and otherwise version 2. Several are tried in turn. */
  url: string | URL | readonly (string | URL)[];
  /** Only these accounts. Default: all. */
  dids?: readonly string[] | undefined;
  /** Where to start while no cursor is saved: a time, a cursor, or 0 for all that the server has. Default: now. */
  startAt?: Date | number | undefined;
}

const NSID = 'network.bsky.jetstream.subscribeEvents';
/** On a quiet stream, a position that is older than this is moved on, long before the server forgets it. */
const STALE_MS = 3_600_000;

/** What the messages of both versions come to. */
interface JetstreamMessage {
  readonly did: unknown;
  readonly kind: string;
  readonly cursor: number;
  readonly micros: number;
  readonly fields: Message;
}

/** Version 2 writes times with six decimals, of which a `Date` keeps three. */
function microsOf(datetime: unknown): number {
  const rest = /\.\d{3}(\d{3})/.exec(String(datetime))?.[1] ?? 0;
  return (timeOf(datetime) ?? NaN) * 1000 + Number(rest);
}

function checked(
  did: unknown,
  kind: unknown,
  cursor: unknown,
  micros: number,
  fields: unknown,
): JetstreamMessage {
  if (typeof cursor !== 'number' || !(micros > 0 && micros < 2 ** 53)) {
    throw new TypeError('it has no cursor, or no time');
  }
  return { did, kind: String(kind), cursor, micros, fields: (fields ?? {}) as Message };
}

/** Gives nothing for a notice. */
function parseMessage(
  frame: Frame,
  url: URL,
  onNotice?: (notice: Message) => void,
): JetstreamMessage | undefined {
  if (isVersion1(url)) {
    const message = parseJsonFrame(frame);
    const { did, kind, time_us, cursor = time_us } = message;
    return checked(did, kind, cursor, Number(time_us), message[kind as string]);
  }
  const message = decodeFrame(frame, NSID);
  if (message?.seq === undefined) return void (message && onNotice?.(message));
  const kind = message.$type?.slice(NSID.length + 1) ?? '';
  return checked(
    message.did,
    kind,
    message.seq,
    microsOf(message.time),
    kind === 'commit' ? message : message[kind],
  );
}

/**
 * A silent Jetstream may be searching its history, so only an event shows how far it has got. Account and identity
 * events serve for that. Where `dids` keeps those away, a second connection finds a recent one, the marker, and
 * its account is added to the filter until the marker arrives.
 */
class JetstreamStream implements Stream<RepoEvent> {
  readonly urls: readonly URL[];
  /** JSON is version 2's default, and version 1 knows no subprotocols. */
  readonly protocols: readonly string[] = [];
  readonly canResume = true;
  readonly skipsLargeRecords = true;

  readonly #wanted: Wanted;
  readonly #dids: ReadonlySet<unknown> | undefined;
  readonly #context: ReaderContext;
  readonly #tracker: JetstreamTracker;
  #url: URL;
  #isFromNow = false;
  /** An event that the server has, and that this stream has yet to reach. */
  #marker: JetstreamMessage | undefined;

  constructor(urls: readonly URL[], options: JetstreamOptions, wanted: Wanted, context: ReaderContext) {
    // The saved cursor's own server comes first, since only there is it exact.
    const isOwn = ({ host }: URL) => Number(host === context.position?.sequence);
    this.urls = urls.toSorted((a, b) => isOwn(b) - isOwn(a));
    this.#url = this.urls[0]!;
    this.#wanted = wanted;
    this.#dids = options.dids && new Set(options.dids);
    this.#context = context;
    this.#tracker = new JetstreamTracker(
      options.startAt,
      urls.map(({ host }) => host),
      context,
    );
  }

  get isEventOwed(): boolean {
    return this.#marker !== undefined || this.#tracker.awaitsLastEvent;
  }

  advice(url: URL): string {
    return isVersion1(url)
      ? 'Check that url is that of a Jetstream. For version 2, leave /subscribe out'
      : 'If this is a Jetstream of version 1, end url with /subscribe';
  }

  async resume(url: URL): Promise<StreamRequest> {
    if (url !== this.#url) this.#marker = undefined;
    this.#url = url;
    const cursor = this.#tracker.resume(url.host, isVersion1(url));
    this.#isFromNow = cursor === undefined;

    const { collections, kinds } = this.#wanted;
    const needsHeartbeats = !this.#isFromNow || this.#context.endsWhenCaughtUp;
    const markers = [this.#tracker.markerDid, this.#marker?.did].filter((did) => did !== undefined);
    const filter = {
      collections,
      kinds: needsHeartbeats ? [...new Set([...kinds, ...HEARTBEATS.kinds])] : kinds,
      dids: this.#dids && ([...new Set([...this.#dids, ...markers])] as string[]),
    };
    return requestFor(url, filter, cursor);
  }

  opened(): Position | undefined {
    return this.#tracker.startToSave(true);
  }

  failed(): Position | undefined {
    return this.#tracker.startToSave(false);
  }

  read(frame: Frame, isTooLarge: boolean): Delivery<RepoEvent> | undefined {
    const message = parseMessage(isTooLarge ? withoutRecord(frame) : frame, this.#url, this.#onNotice);
    if (message === undefined) return undefined;
    const { did, kind, cursor, micros, fields } = message;
    if (this.#marker && micros >= this.#marker.micros) this.#marker = undefined;

    const time = Math.floor(micros / 1000);
    const isWanted = this.#dids?.has(did) ?? true;
    const { subject, change, origin } = fingerprintOf(did, kind, fields, time);
    const position = this.#tracker.pass({ subject, change, origin, time, cursor, micros }, did, !isWanted);
    if (position === undefined) return undefined;
    if (!isWanted) return { events: [], position, time };
    const events =
      kind === 'commit' && isKnownOperation(fields.operation)
        ? [recordEvent(fields.operation, did, time, fields)]
        : accountEvents(kind, did, time, fields);
    return { events, position, time };
  }

  recover({ error }: ServerError): boolean {
    if (error !== 'CursorTooOld') return false;
    this.#tracker.refused();
    return true;
  }

  async checkQuiet(peek: Peek): Promise<boolean> {
    const { endsWhenCaughtUp } = this.#context;
    if (this.#isFromNow && endsWhenCaughtUp) return true;
    const isStale = Date.now() - (this.#tracker.time ?? 0) > STALE_MS;
    if (!this.#dids || this.#marker || !(endsWhenCaughtUp || isStale || this.#tracker.awaitsLastEvent)) {
      return false;
    }

    const url = this.#url;
    const marker = await peek(requestFor(url, HEARTBEATS).url, (frame) => parseMessage(frame, url));
    if (url !== this.#url || !isDid(marker?.did) || marker.micros / 1000 < (this.#tracker.time ?? 0) + 1) {
      return false;
    }
    this.#marker = marker;
    throw new Reconnect();
  }

  readonly #onNotice = (notice: Message): void => {
    if (isOutdatedCursorNotice(notice)) this.#tracker.outdated(String(notice.message).endsWith(' seq 1'));
  };
}

/**
 * Reads Jetstream, which sends the network's records as JSON, filtered on the server.
 *
 * @example
 * new Indexer({ source: jetstream({ url: ['wss://one.example.com', 'wss://two.example.com'] }) });
 */
export function jetstream(options: JetstreamOptions): Source {
  const taken = checkSourceOptions('jetstream', options, ['dids', 'startAt'], {
    wantedDids: 'in dids',
  });
  const { dids, startAt } = options;
  const urls = socketUrls(options.url, (url) => (isVersion1(url) ? '/subscribe' : XRPC_PREFIX + NSID));
  const settings = socketSettingsOf(options);
  if (dids?.length === 0) {
    throw new TypeError('dids is empty, which Jetstream takes for all accounts: leave it out');
  }
  if (dids && dids.length > MAX_DIDS) throw new RangeError(`Jetstream takes at most ${MAX_DIDS} dids`);
  for (const did of dids ?? []) {
    if (!isDid(did)) throw new TypeError(`dids must be DIDs, such as did:plc:…, but one is ${String(did)}`);
  }
  if (startAt !== undefined && !(Number.isSafeInteger(+startAt) && +startAt >= 0)) {
    throw new TypeError('startAt must be a valid Date or a cursor');
  }
  if (urls.length > 1 && typeof startAt === 'number' && startAt > 0 && !isTime(startAt)) {
    throw new TypeError('each Jetstream numbers its events itself, so with several, startAt must be a time');
  }

  return builtFrom(taken, {
    open(wanted, context) {
      return new SocketReader(new JetstreamStream(urls, options, wanted, context), settings, context);
    },
  });
}
