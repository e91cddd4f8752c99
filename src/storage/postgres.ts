import { type Deadline, msUntil, nextStepDeadline, TimedCalls, withTimeout } from '../base/index.ts';
import { checkVersion, creationSql, type Format } from './format.ts';

/** The part of a `pg` client that the stores use. */
export interface PostgresClient {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
}

/** One session with the server: a `pg` client, from a pool or on its own. A pool's clients need only `PooledClient`. */
export interface PostgresConnection extends PostgresClient {
  // oxlint-disable-next-line no-explicit-any -- The value depends on the event, and overloads would demand all three of a user's pool.
  on(event: 'error' | 'end' | 'notification', listener: (value: any) => void): unknown;
  off(event: 'error', listener: (error: Error) => void): unknown;
  release(destroy?: boolean): void;
  connect(): Promise<unknown>;
  end(): Promise<unknown>;
  unref?(): void;
}

export type PooledClient = Pick<PostgresConnection, 'query' | 'on' | 'off' | 'release'>;

/** The part of a `pg` pool that the stores use. */
export interface PostgresPool {
  connect(): Promise<PooledClient>;
}

const ignore = () => {};
const timedOut = () => new Error('Postgres gave no answer in time');

/** The SQLSTATE of an error that the server sent. A broken connection has none. */
export function sqlStateOf(error: unknown): string | undefined {
  const { severity, code } = (error ?? {}) as { severity?: string; code?: string };
  return severity === undefined ? undefined : code;
}

/**
 * Connection exceptions, a read-only transaction, a full disk, too many connections, a lock's timeout, a shutdown, and
 * I/O errors. 08P01 is left out, since a query with the wrong number of parameters gets it.
 */
const OUTAGE_STATES = /^(08(?!P01)|25006|53[013]00|55P03|57P0|58)/;
/** A socket's error has a code such as ECONNRESET. Node's other errors begin with ERR_. */
const SOCKET_CODE = /^E(?!RR_)[A-Z_]+$/;
const LOST_CONNECTION = /^Connection terminated|timeout|^(Postgres|the Postgres pool) gave no/;

/** Whether Postgres cannot be reached or cannot work just now, as opposed to refusing what was asked of it. */
export function isPostgresOutage(error: unknown): boolean {
  const state = sqlStateOf(error);
  if (state !== undefined) return OUTAGE_STATES.test(state);
  const { code = '', message = '' } = (error ?? {}) as { code?: string; message?: string };
  return SOCKET_CODE.test(code) || LOST_CONNECTION.test(message);
}

/** Postgres takes a timeout in whole milliseconds, up to 2^31 - 1, and reads 0 as none. */
export function postgresTimeout(deadline: Deadline): number {
  return Math.min(Math.max(1, msUntil(deadline)), 2 ** 31 - 1);
}

/** `deadline` is the one to tell the server. It is later than the call's if little of that was left. */
type Work<T> = (client: PostgresClient, deadline: Deadline) => Promise<T>;

/**
 * Wraps a pool: every use has a deadline, and the format's tables are created or checked before the first use.
 * It keeps no state in a session, so it works behind a pooler. A bigint column comes as a string.
 */
export class PostgresDatabase {
  readonly #pool: PostgresPool;
  readonly #format: Format;
  readonly #connects = new TimedCalls(() => new Error('the Postgres pool gave no connection in time'));
  #opening: Promise<void> | undefined;

  constructor(pool: PostgresPool, format: Format) {
    // A pg.Client has `connect` too, but that method returns no client.
    if (typeof pool?.connect !== 'function' || 'connectionParameters' in pool) {
      throw new TypeError('expected a Pool of the pg package');
    }
    // A pool emits the errors of its idle clients, and with no listener a restart of the server ends the process.
    const emitter = pool as {
      listenerCount?(event: string): number;
      on?(event: string, listener: unknown): void;
    };
    if (emitter.listenerCount?.('error') === 0) emitter.on!('error', ignore);
    this.#pool = pool;
    this.#format = format;
  }

  /** Resolves once the tables are there. After a failure, the next call tries again. */
  open(deadline: Deadline): Promise<void> {
    return (this.#opening ??= this.#borrow(deadline, (client, by) => this.#setUp(client, by)).catch(
      (error) => {
        this.#opening = undefined;
        throw error;
      },
    ));
  }

  /** Lends `work` a client. If `work` fails or is late, the connection is closed, which rolls back. */
  async withClient<T>(deadline: Deadline, work: Work<T>): Promise<T> {
    const totalMs = msUntil(deadline);
    await this.open(deadline);
    return this.#borrow(nextStepDeadline(deadline, totalMs), work);
  }

  async query<TRow>(deadline: Deadline, text: string, values?: unknown[]): Promise<TRow[]> {
    return (await this.withClient(deadline, (client) => client.query(text, values))).rows as TRow[];
  }

  /** A client to keep for a session of its own. The caller listens for its errors, and releases it. */
  async takeClient(deadline: Deadline): Promise<PooledClient> {
    await this.open(deadline);
    return this.#connect(deadline);
  }

  #connect(deadline: Deadline): Promise<PooledClient> {
    return this.#connects.run(
      deadline,
      () => this.#pool.connect(),
      (late) => late.release(),
    );
  }

  async #borrow<T>(deadline: Deadline, work: Work<T>): Promise<T> {
    const totalMs = msUntil(deadline);
    const client = await this.#connect(deadline);
    const workDeadline = nextStepDeadline(deadline, totalMs);
    // A client that is lent out has no listener, and a lost connection would end the process.
    client.on('error', ignore);
    try {
      const result = await withTimeout(work(client, workDeadline), msUntil(workDeadline), timedOut);
      client.off('error', ignore);
      client.release();
      return result;
    } catch (error) {
      client.release(true);
      throw error;
    }
  }

  async #setUp(client: PostgresClient, deadline: Deadline): Promise<void> {
    const { table } = this.#format;
    const exists = async () => {
      const text =
        'SELECT 1 FROM pg_tables WHERE tablename = $1 AND schemaname = ANY (current_schemas(false))';
      return (await client.query(text, [table])).rows.length > 0;
    };
    // Check before creating, so that a role that may not create tables can use existing ones.
    if (!(await exists())) {
      await inTransaction(client, deadline, async () => {
        await client.query('SELECT pg_advisory_xact_lock(hashtext($1))', [table]);
        if (!(await exists())) await client.query(creationSql(this.#format));
      });
    }
    const [row] = (await client.query(`SELECT version FROM ${table}`)).rows as { version: number }[];
    checkVersion(this.#format, row?.version);
  }
}

export const BEGIN = 'BEGIN ISOLATION LEVEL READ COMMITTED';

/** Tells the server a transaction's deadline, so that a process that hangs or is cut off does not keep its locks. */
export function transactionTimeouts(deadline: Deadline): string {
  const ms = postgresTimeout(deadline);
  return `SET LOCAL statement_timeout = ${ms}; SET LOCAL idle_in_transaction_session_timeout = ${ms}`;
}

/** Runs `work` in a transaction. After a failure the caller must roll back, or close the client as `withClient` does. */
export async function inTransaction<T>(
  client: PostgresClient,
  deadline: Deadline,
  work: () => Promise<T>,
): Promise<T> {
  await client.query(`${BEGIN}; ${transactionTimeouts(deadline)}`);
  const result = await work();
  // After a failed statement, COMMIT rolls back and reports no error.
  const { command } = (await client.query('COMMIT')) as { command?: string };
  if (command === 'ROLLBACK') throw new Error('a statement in the transaction failed, so it was rolled back');
  return result;
}
