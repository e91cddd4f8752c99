import { messageOf } from '../../base/index.ts';
import { IngestError, ServerError } from '../error.ts';
import type { Monitor } from '../monitor.ts';
import type { Stream } from './stream.ts';

/** A stream is busy once it has brought this many live events, over this many times `stallMs`, with no stall. */
const BUSY_EVENTS = 1000;
const BUSY_STALLS = 5;
const MAX_UNREADABLE = 20;

const CANNOT_CONNECT = 'Check that the server is up, and that url is right';
const TRY_ANOTHER = 'Check the server, or set url to another';
const KEEPS_BREAKING = 'Check the server, and any proxy in front of it: connections open, and then break';

/** What to try, for the causes that an operator can do something about. */
function adviceFor(cause: Error, stream: Stream<unknown>, url: URL): string | undefined {
  const status = cause instanceof ServerError ? cause.status : undefined;
  const text = `${(cause as { code?: string }).code} ${cause.message}`;
  if (status === 401 || status === 403) return 'Check the password or the headers';
  if (status && status >= 300 && status < 400) {
    return 'Redirects are not followed: set url to the final address';
  }
  if (status && (status < 300 || [400, 404, 405, 426, 501].includes(status))) {
    return `The path was ${url.pathname}. ${stream.advice(url)}. A proxy in front of it must pass WebSockets on`;
  }
  if (/messageBytes/.test(text)) return 'The stream goes no further until you raise messageBytes';
  if (/EPROTO|wrong version number/i.test(text)) return 'If the server has no TLS, begin url with ws://';
  return undefined;
}

/** Judges from a stream's connections whether it works, and tells the monitor. */
export class StreamHealth {
  readonly #stream: Stream<unknown>;
  readonly #monitor: Monitor;
  readonly #stallMs: number;
  /** Connections in a row that opened, and then broke with no sign of working. */
  #breaks = 0;
  /** True if the server has stalled though it should have had events, so that only an event shows that it works. */
  #isOverdue = false;
  /** Frames that could not be read since the last that could. */
  #unreadable = 0;
  #liveEvents = 0;
  #liveSince = 0;
  #wasBusy = false;

  constructor(stream: Stream<unknown>, monitor: Monitor, stallMs: number) {
    this.#stream = stream;
    this.#monitor = monitor;
    this.#stallMs = stallMs;
  }

  opened(): void {
    this.#monitor.connected();
    if (this.#breaks < 2 && !this.#isOverdue) this.#monitor.recover('stream');
  }

  /** The server is quiet, and the connection works. */
  alive(): void {
    if (!this.#isOverdue && !this.#stream.isEventOwed) this.#recover();
  }

  unreadable(url: URL): void {
    if (++this.#unreadable !== MAX_UNREADABLE) return;
    this.#isOverdue = true;
    this.#fail(`${url.host} sends nothing that can be read. ${this.#stream.advice(url)}`);
  }

  progressed(lagMs: number): void {
    this.#isOverdue = this.#wasBusy = false;
    this.#unreadable = 0;
    this.#recover();
    if (lagMs < this.#stallMs && this.#liveEvents++ === 0) this.#liveSince = performance.now();
  }

  describe(cause: Error, url: URL, otherAdvice: string = CANNOT_CONNECT): string {
    const reason = `${url.host}: ${messageOf(cause).trim().replace(/\.$/, '')}`;
    const advice = adviceFor(cause, this.#stream, url) ?? otherAdvice;
    return advice ? `${reason}. ${advice}` : reason;
  }

  /** One connection that breaks is routine. A second in a row, or one that does not open, is an outage. */
  failed(cause: Error, url: URL, hasOpened: boolean): void {
    const isOutage = !hasOpened || ++this.#breaks >= 2;
    const message = this.describe(cause, url, !hasOpened ? CANNOT_CONNECT : isOutage ? KEEPS_BREAKING : '');
    if (isOutage) this.#monitor.fail('stream', message);
    this.#monitor.report(new IngestError('ConnectionLost', message, { cause }));
  }

  stalled(url: URL, isFirst: boolean, isAlive: boolean): void {
    const message = `${url.host} has sent nothing for ${this.#stallMs / 1000} s, so reconnecting`;
    if (isFirst) this.#monitor.report(new IngestError('Stalled', message));
    if (this.#stream.isEventOwed || this.#wasBusy) this.overdue(url);
    if (!isAlive && ++this.#breaks >= 2) this.#fail(`${url.host} does not answer. ${TRY_ANOTHER}`);
    // The first stall may be only the connection's, so a busy stream is overdue at its second.
    const liveMs = performance.now() - this.#liveSince;
    this.#wasBusy ||= this.#liveEvents >= BUSY_EVENTS && liveMs > BUSY_STALLS * this.#stallMs;
    this.#liveEvents = 0;
  }

  overdue(url: URL): void {
    this.#isOverdue = true;
    this.#fail(`${url.host} should have events, and sends none. ${TRY_ANOTHER}`);
  }

  #recover(): void {
    this.#breaks = 0;
    this.#monitor.recover('stream');
  }

  #fail(problem: string): void {
    this.#monitor.fail('stream', problem);
    this.#monitor.report(new IngestError('Stalled', problem));
  }
}
