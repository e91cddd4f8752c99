import { causesOf, deadlineIn, type Promisable, sleep, withTimeout } from '../../base/index.ts';
import {
  BEGIN,
  isPostgresOutage,
  type PooledClient,
  type PostgresClient,
  postgresTimeout,
  sqlStateOf,
  transactionTimeouts,
} from '../../storage/internal.ts';
import { IngestError } from '../error.ts';
import { CLOSE_GUARD, HandlerClient, OPEN_GUARD } from './handler-client.ts';
import {
  type CursorContext,
  cursorMoved,
  type CursorSession,
  StoreFailure,
  type Transactions,
} from './store.ts';

const STANDBY_POLL_MS = 1000;

/** Advisory locks are per database, so the table's id keeps apart the cursors of different schemas. */
const TRY_LOCK = `SELECT pg_try_advisory_lock('xrpc_cursors'::regclass::oid::int, hashtext($1)) AS "isOurs"`;

/** Makes Postgres 14 and later drop an instance that hangs or is cut off, and so free its lock. */
const DROP_WHEN_IDLE = `SELECT set_config(name, $1, false) FROM pg_settings WHERE name = 'idle_session_timeout'`;

// Neither returns a row if the cursor is not the one that this session knows.
const INSERT = 'INSERT INTO xrpc_cursors VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING 1';
const UPDATE = 'UPDATE xrpc_cursors SET position = $2 WHERE name = $1 AND position = $3 RETURNING 1';

/** What a deferred constraint or trigger raises (bad data, a violation, PL/pgSQL's RAISE), or a guard that is gone. */
const CAUSED_BY_WRITES = /^(22|23|P0|34)/;
const READ_ONLY = '25006';

/**
 * If a handler ends the transaction, its next statements must not commit by themselves. The setting needs a commit of
 * its own to outlast a rollback, and the chained transaction stays as writable as the database is.
 */
const BEGIN_GUARDED = `${BEGIN}; SET default_transaction_read_only = on; COMMIT AND CHAIN; ${OPEN_GUARD}`;
const ALLOW_WRITES = 'RESET default_transaction_read_only';

/**
 * The connection that holds a cursor's lock. Every write goes over it, so an instance that has lost the lock cannot
 * commit anything more.
 */
export class PostgresSession implements CursorSession<PostgresClient> {
  saved: string | undefined;
  readonly transactions: Transactions<PostgresClient> | undefined;

  readonly #client: PooledClient;
  readonly #context: CursorContext;
  #heartbeat: ReturnType<typeof setInterval> | undefined;
  #beat: Promise<unknown> | undefined;
  /** How many calls have or wait for the client, and the end of the last of them. */
  #users = 0;
  #lastUse: Promise<unknown> = Promise.resolve();
  #lent: HandlerClient | undefined;
  #loss: unknown;

  readonly #onLost = (error: unknown): void => {
    this.#loss ??= error;
    this.#context.onLost(error);
  };

  constructor(client: PooledClient, context: CursorContext, hasTransactions: boolean) {
    this.#client = client;
    this.#context = context;
    client.on('error', this.#onLost);
    if (!hasTransactions) return;
    this.transactions = {
      isSynchronous: false,
      commit: (work) => this.#exclusively(() => this.#commit(work)),
      checkHandler: () => this.#lent!.check(),
      isCausedByWrites: (error) => CAUSED_BY_WRITES.test(sqlStateOf(error) ?? ''),
    };
  }

  /** Waits for the lock, and says whether it came before the signal aborted. */
  async takeOver(): Promise<boolean> {
    const { name, signal, timeoutSeconds, onStandby } = this.#context;
    const timeoutMs = postgresTimeout(deadlineIn(timeoutSeconds));
    await this.#query(DROP_WHEN_IDLE, timeoutMs);
    while (!(await this.#query<{ isOurs: boolean }>(TRY_LOCK, name))[0]!.isOurs) {
      onStandby();
      await sleep(Math.min(STANDBY_POLL_MS, timeoutMs / 4), signal);
      if (signal.aborted) return false;
    }

    this.saved = await this.#load();
    this.#heartbeat = setInterval(() => {
      if (this.#users > 0) return;
      this.#beat ??= this.#query('SELECT').then(() => (this.#beat = undefined), this.#onLost);
    }, timeoutMs / 4);
    return true;
  }

  save(cursor: string): Promise<void> {
    return this.#exclusively(async () => {
      await this.#replaceWith(cursor);
      this.saved = cursor;
    });
  }

  async findOutage(error: unknown): Promise<unknown> {
    // A handler's own socket errors may be another server's, so only our connection tells whether this one is there.
    const outage = causesOf(error).find(
      (cause) => sqlStateOf(cause) !== undefined && isPostgresOutage(cause),
    );
    // Inside our transaction, the handler itself may have made it read-only.
    if (outage && !(this.transactions && sqlStateOf(outage) === READ_ONLY)) return outage;
    try {
      const [row] = await this.#exclusively(() =>
        this.#query<{ mode: string }>(`SELECT current_setting('transaction_read_only') AS mode`),
      );
      return row!.mode === 'on' ? (outage ?? new Error('it is read-only')) : undefined;
    } catch (lost) {
      return lost;
    }
  }

  async awaitLateAnswer(): Promise<boolean> {
    const unanswered = this.#lent?.unanswered ?? this.#beat;
    const error = unanswered && (await this.#untilCancelled(unanswered));
    if (this.#loss || isPostgresOutage(error)) throw this.#loss ?? error;
    return unanswered !== undefined;
  }

  close(): void {
    clearInterval(this.#heartbeat);
    this.#client.release(true);
  }

  /** A client takes one query at a time. */
  #exclusively<T>(work: () => Promise<T>): Promise<T> {
    this.#users++;
    const result = this.#lastUse.then(() => this.#beat).then(work);
    this.#lastUse = result.catch(() => {}).then(() => this.#users--);
    return result;
  }

  async #commit(work: (client: PostgresClient) => Promisable<string | undefined>): Promise<void> {
    const { timeoutSeconds } = this.#context;
    // A statement's timeout is later than a handler's own, whose error names the event. A lock's is an outage.
    const timeouts = `${transactionTimeouts(deadlineIn(timeoutSeconds + 1))};
      SET LOCAL lock_timeout = ${postgresTimeout(deadlineIn(timeoutSeconds))}`;
    try {
      await this.#query(`${BEGIN_GUARDED}; ${timeouts}`);
      const lent = (this.#lent = new HandlerClient(this.#client, (query) => this.#untilCancelled(query)));
      const cursor = await Promise.resolve(work(lent.client)).finally(() => lent.end());
      await this.#query(`${CLOSE_GUARD}; ${ALLOW_WRITES}`);
      if (cursor !== undefined) await this.#replaceWith(cursor);
      await this.#query('COMMIT');
      this.saved = cursor ?? this.saved;
    } catch (error) {
      // The session ends, and closing rolls back. A ROLLBACK would wait behind the query that has timed out.
      if (error instanceof IngestError) throw error;
      await this.#query(`ROLLBACK; ${ALLOW_WRITES}`).catch((lost) => {
        throw new StoreFailure(causesOf(error).find(isPostgresOutage) ?? lost);
      });
      throw error;
    }
  }

  async #load(): Promise<string | undefined> {
    const text = 'SELECT position FROM xrpc_cursors WHERE name = $1';
    return (await this.#query<{ position: string }>(text, this.#context.name))[0]?.position;
  }

  async #replaceWith(cursor: string): Promise<void> {
    const { name } = this.#context;
    const rows = await (this.saved === undefined
      ? this.#query(INSERT, name, cursor)
      : this.#query(UPDATE, name, cursor, this.saved));
    if (rows.length === 0) throw cursorMoved(name, this.saved, await this.#load());
  }

  async #query<TRow>(text: string, ...values: unknown[]): Promise<TRow[]> {
    return (await this.#timed(this.#client.query(text, values))).rows as TRow[];
  }

  /** Waits for a handler's query until a server that works would have cancelled it. */
  #untilCancelled<T>(query: Promise<T>): Promise<T> {
    return this.#timed(query, this.#context.timeoutSeconds + 2);
  }

  #timed<T>(query: Promise<T>, seconds = this.#context.timeoutSeconds): Promise<T> {
    const late = () =>
      new StoreFailure(new Error(`Postgres gave no answer in ${this.#context.timeoutSeconds} s`));
    return withTimeout(query, seconds * 1000, late);
  }
}
