import { backOff, backoffMs, messageOf, withTimeout } from '../../base/index.ts';
import { IngestError, ServerError } from '../error.ts';
import type { Position } from '../position.ts';
import type { Delivery, Reader, ReaderContext } from '../reader.ts';
import type { Frame } from '../socket/client-socket.ts';
import { Connection, type Ending, peek } from './connection.ts';
import { Inbox } from './inbox.ts';
import { MAX_FRAME_BYTES, type SocketSettings } from './options.ts';
import { StreamHealth } from './stream-health.ts';
import { type Peek, Reconnect, type Stream } from './stream.ts';

/** The wait for a first event doubles up to this, since a server may search for long for one that a filter lets by. */
const LONGEST_STALL_MS = 16 * 60_000;
const HEADERS_MS = 15_000;
/** A connection that has lasted this long counts as a success, even if it brought nothing. */
const STABLE_MS = 10_000;
/** An event that is dated further than this after its arrival says nothing about the present. */
const FUTURE_MS = 2000;
/** A catch-up on a relay ends after this many events in a row dated after its start. One may be from a PDS's fast clock. */
const PRESENT_CLAIMS = 5;

/** If every server's first answer is one of these, the request is wrong. Later, it may be a proxy's during a deploy. */
const REFUSALS = new Set<unknown>([
  400,
  401,
  403,
  404,
  501,
  'InvalidRequest',
  'AuthenticationRequired',
  'Forbidden',
  'MethodNotImplemented',
]);

const REASONS = {
  full: 'the handlers fell behind, and the stream has no cursor',
  closed: 'the server closed',
};

/** Reads a stream into an inbox, over as many connections as it takes. */
export class SocketReader<TEvent> implements Reader<TEvent> {
  readonly #stream: Stream<TEvent>;
  readonly #settings: SocketSettings;
  readonly #context: ReaderContext;
  readonly #inbox: Inbox<TEvent>;
  readonly #health: StreamHealth;
  readonly #closed = new AbortController();
  readonly #startedAt = Date.now();
  readonly #refusers = new Set<URL>();

  #connection: Connection | undefined;
  /** With no cursor yet, a stalled connection is read beside the next, so that no event falls between them. */
  #stalled: Connection | undefined;
  #openedAt = Infinity;
  /** Bounded by the inbox, since nothing arrives while they cannot be sent. */
  #unsentAcks: string[] = [];
  #serverIndex = 0;
  /** The last events in a row that were dated between the start and their arrival. */
  #presentEvents = 0;
  /** Connections in a row that have failed, and that have stalled. */
  #failures = 0;
  #stalls = 0;

  constructor(stream: Stream<TEvent>, settings: SocketSettings, context: ReaderContext) {
    this.#stream = stream;
    this.#settings = settings;
    this.#context = context;
    this.#inbox = new Inbox(settings.bufferBytes);
    this.#health = new StreamHealth(stream, context.monitor, settings.stallSeconds * 1000);
    // A saved event shows that its server has accepted the request before.
    const { sequence, count } = context.position ?? {};
    const isOwn = stream.urls.some(({ host, hostname }) => host === sequence || hostname === sequence);
    context.monitor.wasAccepted ||= isOwn && count !== 0;
    // The socket stays open until `close`, for the acks of what is being handled.
    context.signal.addEventListener('abort', () => this.#inbox.discard());
    if (context.signal.aborted) this.#inbox.discard();
    this.#keepConnected().catch((error) => this.#inbox.end(error));
  }

  take(): Promise<Delivery<TEvent>[]> {
    return this.#inbox.take();
  }

  done(deliveries: readonly Delivery<TEvent>[]): void {
    for (const { ack } of deliveries) if (ack !== undefined) this.#unsentAcks.push(ack);
    this.#sendAcks();
  }

  close(): void {
    this.#inbox.discard();
    this.#closed.abort();
    this.#connection?.end('closed');
    this.#stalled?.end('closed');
  }

  async #keepConnected(): Promise<void> {
    const { monitor } = this.#context;
    const { urls } = this.#stream;
    for (let isFirst = true; !this.#inbox.hasEnded; isFirst = false) {
      if (!isFirst) monitor.counts.reconnects++;
      const url = urls[this.#serverIndex % urls.length]!;
      const ending = await this.#connect(url).catch((error) =>
        error instanceof Error ? error : new Error(messageOf(error)),
      );
      if (this.#inbox.hasEnded) return;

      monitor.state = 'connecting';
      await this.#afterEnding(ending, url);
      if (this.#inbox.isFull) await new Promise<void>((resolve) => (this.#inbox.onRoom = resolve));
    }
  }

  async #connect(server: URL): Promise<Ending> {
    const stream = this.#stream;
    this.#connection = undefined;
    this.#openedAt = Infinity;
    const headers = await this.#headers();
    const messageBytes = Math.max(
      this.#settings.messageBytes,
      stream.skipsLargeRecords ? MAX_FRAME_BYTES : 0,
    );
    const handshakeFor = (url: URL) => ({ url, protocols: stream.protocols, headers, messageBytes });
    const peekAt: Peek = (url, pick, waitMs) => peek(handshakeFor(url), pick, this.#closed.signal, waitMs);
    const { url, hello } = await stream.resume(server, peekAt);
    if (this.#inbox.hasEnded) return 'closed';

    const stallMs = this.#settings.stallSeconds * 1000;
    const connection: Connection = new Connection({
      handshake: handshakeFor(url),
      stallMs,
      firstStallMs: backoffMs(this.#stalls + 1, stallMs, Math.max(stallMs, LONGEST_STALL_MS)),
      onOpen: () => {
        this.#openedAt = performance.now();
        this.#health.opened();
        if (hello !== undefined) connection.send(hello);
        this.#queuePosition(stream.opened?.(this.#stalled?.isAlive ?? false));
        this.#sendAcks();
      },
      onFrame: (frame) => this.#receive(frame, connection, server),
      onQuiet: () => void this.#checkQuiet(connection, server, peekAt),
      onAlive: () => connection === this.#connection && this.#health.alive(),
    });
    return (this.#connection = connection).ended;
  }

  async #headers(): Promise<Record<string, string>> {
    const given = this.#settings.headers;
    const headers = new Headers(
      typeof given === 'function'
        ? await withTimeout(Promise.resolve(given()), HEADERS_MS, () => new Error('headers() timed out'))
        : given,
    );
    if (!headers.has('user-agent')) headers.set('user-agent', 'xrpc-router');
    return Object.fromEntries(headers);
  }

  #receive(frame: Frame, connection: Connection, url: URL): void {
    const [stream, inbox, { monitor, endsWhenCaughtUp }] = [this.#stream, this.#inbox, this.#context];
    if (inbox.hasEnded) return;
    let delivery;
    try {
      delivery = stream.read(frame, frame.length > this.#settings.messageBytes);
    } catch (error) {
      if (error instanceof ServerError || error instanceof IngestError || error instanceof Reconnect) {
        return connection.end(error);
      }
      this.#health.unreadable(url);
      const message = `skipped a frame that cannot be read: ${messageOf(error)}`;
      return monitor.report(new IngestError('InvalidEvent', message, { event: frame, cause: error }));
    }
    if (delivery === undefined) return;

    const { time = NaN, position, ack } = delivery;
    const now = (monitor.heardAt = Date.now());
    inbox.add(delivery, frame.length);
    if (!stream.canResume || (position ?? ack) !== undefined) this.#progressed(connection, now - time);
    this.#presentEvents = time >= this.#startedAt && time <= now + FUTURE_MS ? this.#presentEvents + 1 : 0;
    if (endsWhenCaughtUp && this.#presentEvents >= (stream.hasAuthorsTimes ? PRESENT_CLAIMS : 1)) {
      inbox.end();
    } else if (inbox.isFull && connection.isOpen) {
      inbox.onRoom = () => connection.resume();
      connection.pause();
    }
  }

  #sendAcks(): void {
    if (this.#connection?.isOpen) for (const ack of this.#unsentAcks.splice(0)) this.#connection.send(ack);
  }

  #queuePosition(position: Position | undefined): void {
    if (position) this.#inbox.add({ events: [], position });
  }

  #progressed(connection: Connection, lagMs: number): void {
    connection.hasProgressed = true;
    this.#health.progressed(lagMs);
    if (!this.#stalled) return;
    // The newer connection has no cursor, so if the older one got this event, it might send it too.
    if (connection === this.#stalled) this.#connection?.end(new Reconnect());
    this.#stalled.end('closed');
    this.#stalled = undefined;
  }

  async #checkQuiet(connection: Connection, url: URL, peekAt: Peek): Promise<void> {
    const { endsWhenCaughtUp } = this.#context;
    // A catch-up may be over before a stall would show this.
    if (endsWhenCaughtUp && this.#stream.isEventOwed) this.#health.overdue(url);
    try {
      const isCaughtUp =
        (endsWhenCaughtUp && this.#presentEvents > 0) || (await this.#stream.checkQuiet(peekAt));
      if (isCaughtUp && endsWhenCaughtUp && connection.isAlive) this.#inbox.end();
    } catch (error) {
      // Any other error is the second connection's, and says nothing about this one.
      if (error instanceof Reconnect) connection.end(error);
    }
  }

  /** Throws if the run cannot go on, and otherwise resolves when it is time for the next connection. */
  async #afterEnding(ending: Ending, url: URL): Promise<void> {
    const [stream, { monitor }] = [this.#stream, this.#context];
    const { hasOpened = false, hasProgressed = false } = this.#connection ?? {};
    if (hasProgressed) this.#stalls = 0;
    if (hasProgressed || performance.now() - this.#openedAt > STABLE_MS) this.#failures = 0;
    monitor.wasAccepted ||= hasProgressed || (hasOpened && !(ending instanceof ServerError));

    if (ending instanceof IngestError) throw ending;
    if (ending === 'stalled') return this.#afterStall(this.#connection!, url);
    if (ending === 'closed' && !stream.canResume) return this.#inbox.end();
    if (ending === 'full' && stream.canResume) return;

    const cause = typeof ending === 'string' ? new Error(REASONS[ending]) : ending;
    if (!(cause instanceof Reconnect || (cause instanceof ServerError && stream.recover?.(cause)))) {
      const isRefusal = cause instanceof ServerError && REFUSALS.has(cause.status ?? cause.error);
      if (isRefusal && !monitor.wasAccepted && this.#refusers.add(url).size === stream.urls.length) {
        throw new IngestError('Refused', this.#health.describe(cause, url), { cause });
      }
      this.#health.failed(cause, url, hasOpened);
      this.#queuePosition(stream.failed?.());
      // One more try on a server that has been working, since a change of server can mean a replay.
      if (!hasProgressed) this.#serverIndex++;
    }
    // The wait grows with each round of the list, so that servers that are down do not put off one that is up.
    await backOff(Math.ceil(++this.#failures / stream.urls.length), this.#closed.signal);
  }

  /** A server can answer pings and still have stopped sending, so only a new connection tells quiet from stalled. */
  #afterStall(connection: Connection, url: URL): void {
    this.#health.stalled(url, this.#stalls === 0, connection.isAlive);
    this.#stalled?.end('closed');
    this.#stalled = this.#stream.lacksCursor && connection.isAlive ? connection : undefined;
    if (!this.#stalled) connection.end('closed');
    if (this.#stalls > 0) this.#serverIndex++;
    this.#failures = 0;
    this.#stalls++;
  }
}
