import { Lru, oncePer } from '../base/index.ts';
import { IngestError, InvalidEvent } from './error.ts';

export interface IngestStatus {
  /** Whether it is doing its job. A quiet server, a backlog that is being worked off and a standby all are. */
  readonly isHealthy: boolean;
  /** Why it is not healthy. */
  readonly problem: string | undefined;
  /** `standby` while another instance holds the Postgres cursor. */
  readonly state: 'stopped' | 'standby' | 'connecting' | 'connected';
  /** Whether handlers' writes commit together with the cursor. */
  readonly isTransactional: boolean;
  /** The last one saved. */
  readonly cursor: number | string | undefined;
  /** The age of the oldest event in hand, or with none, the age that the last one had. Not every stream has times. */
  readonly lagSeconds: number | undefined;
  /** Since the server last sent anything new, or since the start. */
  readonly quietSeconds: number;
  /** Events that a handler has finished. */
  readonly handled: number;
  readonly invalid: number;
  /** Events given up on, under `whenFailed: 'skip'`. */
  readonly skipped: number;
  readonly retries: number;
  readonly reconnects: number;
}

/** The parts that can keep a consumer from its job, in the order in which `status` names them. */
const PARTS = ['store', 'handler', 'stream'] as const;
type Part = (typeof PARTS)[number];

const LOG_EVERY_MS = 10_000;
const MAX_LOGGED = 100;
/** How long events may wait with none being finished. */
const STUCK_MS = 30_000;
/** How long a catch-up speaks for a consumer that runs from a timer. */
const CATCH_UP_VALID_MS = 15 * 60_000;

/** Keeps the figures and the health of a consumer, and passes on what goes wrong. */
export class Monitor {
  state: IngestStatus['state'] = 'stopped';
  isTransactional = false;
  /** False for an indexer that is given its events, and so is never run. */
  needsRun = true;
  cursor: IngestStatus['cursor'];
  readonly counts = { handled: 0, invalid: 0, skipped: 0, retries: 0, reconnects: 0 };
  /** The time of the oldest event in hand, if there is one. */
  timeInHand: number | undefined;
  lastLagMs: number | undefined;
  heardAt: number = Date.now();
  /** Whether a server has accepted the request, so that a later refusal is an outage and not a mistake. */
  wasAccepted = false;
  /** When the events in hand last moved on, by `performance.now()`. Not set while there are none. */
  busySince: number | undefined;

  readonly #onError: ((error: IngestError) => unknown) | undefined;
  readonly #problems = new Map<Part, string>();
  /** A throttle for each message that has been written to the console. */
  #logged = new Lru<() => boolean>(MAX_LOGGED);
  #hasLoggedOutage = false;
  #hasConnected = false;
  #stuckMs = STUCK_MS;
  /** Why there is no run, unless the last one was a catch-up that ended at `#caughtUpAt`. */
  #whyStopped = 'it has not been run';
  #caughtUpAt: number | undefined;

  constructor(onError: ((error: IngestError) => unknown) | undefined) {
    this.#onError = onError;
  }

  start(timeoutSeconds: number): void {
    this.state = 'connecting';
    this.heardAt = Date.now();
    this.wasAccepted = false;
    this.#stuckMs = Math.min(STUCK_MS, timeoutSeconds * 1000);
  }

  /** Between catch-ups, the health is that of the last one. */
  stop(isCatchUp: boolean, error?: IngestError): void {
    this.state = 'stopped';
    this.timeInHand = this.busySince = undefined;
    this.#whyStopped = error ? `the run has ended with ${error.code ?? 'an error'}` : 'it has stopped';
    this.#caughtUpAt = isCatchUp && !error ? performance.now() : undefined;
    if (this.#caughtUpAt !== undefined) return;
    this.#problems.clear();
    this.#hasConnected = this.#hasLoggedOutage = false;
  }

  connected(): void {
    this.state = 'connected';
    this.#hasConnected = true;
  }

  /** The consumer is not healthy until `recover` is called for the same part. */
  fail(part: Part, problem: string): void {
    this.#problems.set(part, problem);
  }

  recover(part: Part): void {
    if (!this.#problems.delete(part) || this.#problems.size > 0 || !this.#hasLoggedOutage) return;
    this.#hasLoggedOutage = false;
    this.#logged = new Lru(MAX_LOGGED);
    console.error(`xrpc-router: the ${part} works again`);
  }

  report(error: IngestError): void {
    if (error.code === 'InvalidEvent') this.counts.invalid++;
    const onError = this.#onError;
    if (onError) void (async () => onError(error))().catch(console.error);
    else this.#log(error);
  }

  /** Gives what `check` returns. If `check` throws `InvalidEvent`, the event is reported and there is no result. */
  checkEvent<TEvent, TValid>(
    event: TEvent,
    check: (event: TEvent) => TValid,
    nameOf: (event: TEvent) => string,
  ): TValid | undefined {
    try {
      return check(event);
    } catch (error) {
      if (!(error instanceof InvalidEvent)) throw error;
      this.report(new IngestError('InvalidEvent', `skipped ${nameOf(event)}: ${error.message}`, { event }));
      return undefined;
    }
  }

  status(): IngestStatus {
    const { state, isTransactional, cursor, timeInHand } = this;
    const lagMs = timeInHand === undefined ? this.lastLagMs : Date.now() - timeInHand;
    const problem = this.#problem();
    return {
      isHealthy: problem === undefined,
      problem,
      state,
      isTransactional,
      cursor,
      lagSeconds: lagMs === undefined ? undefined : Math.max(0, lagMs / 1000),
      quietSeconds: Math.max(0, (Date.now() - this.heardAt) / 1000),
      ...this.counts,
    };
  }

  #problem(): string | undefined {
    const now = performance.now();
    if (this.state === 'standby' || !this.needsRun) return undefined;
    if (this.state === 'stopped' && now - (this.#caughtUpAt ?? -Infinity) > CATCH_UP_VALID_MS) {
      return this.#whyStopped;
    }
    for (const part of PARTS) if (this.#problems.has(part)) return this.#problems.get(part);
    const busyMs = now - (this.busySince ?? now);
    if (busyMs > this.#stuckMs) {
      return `events are waiting, and none was saved in ${Math.round(busyMs / 1000)} s`;
    }
    return this.#hasConnected ? undefined : 'it has not connected yet';
  }

  /** Writes each message once in an outage, and at other times at most once in `LOG_EVERY_MS`. */
  #log({ code, message }: IngestError): void {
    // Anyone on the network can make invalid records, each with a message of its own.
    const key = code === 'InvalidEvent' ? code : message;
    const isOutage = key !== code && this.#problems.size > 0;
    this.#hasLoggedOutage ||= isOutage;
    const known = this.#logged.get(key);
    const mayLog = known ?? oncePer(LOG_EVERY_MS);
    this.#logged.set(key, mayLog);
    if (!(known && isOutage) && mayLog()) console.error(`xrpc-router: ${code}: ${message}`);
  }
}

export interface HasStatus {
  status(): IngestStatus;
}

/**
 * Makes a `handleHealthCheck` from indexers, or results of `follow`. It answers 200 while all are healthy, and
 * otherwise 503. The body is the status of the first that is not healthy, or else of the first.
 *
 * @example
 * const router = new XRPCRouter({ handleHealthCheck: healthCheck(indexer) });
 */
export function healthCheck(...consumers: [HasStatus, ...HasStatus[]]): () => Response {
  if (consumers.length === 0 || consumers.some((each) => typeof each?.status !== 'function')) {
    throw new TypeError('healthCheck needs an Indexer, or the result of follow');
  }
  return () => {
    const statuses = consumers.map((each) => each.status());
    const status = statuses.find(({ isHealthy }) => !isHealthy) ?? statuses[0]!;
    return Response.json(status, {
      status: status.isHealthy ? 200 : 503,
      headers: { 'cache-control': 'no-store' },
    });
  };
}
