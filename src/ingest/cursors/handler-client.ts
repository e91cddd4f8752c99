import { isPromise } from '../../base/index.ts';
import type { PostgresClient } from '../../storage/internal.ts';

/**
 * Part of each transaction that is lent out. Postgres runs a held cursor's query at COMMIT, and this one fails. So
 * nothing commits until we close the cursor, and once the cursor is gone, the transaction has been ended.
 */
export const OPEN_GUARD = `DECLARE xrpc_guard CURSOR WITH HOLD FOR
  SELECT current_setting('xrpc-router: a handler must not commit the transaction that it was given')`;
export const CLOSE_GUARD = 'CLOSE xrpc_guard';
const FIND_GUARD = `SELECT 1 FROM pg_cursors WHERE name = 'xrpc_guard'`;

const BEGIN = /^\s*(?:begin(?:\s+(?:work|transaction))?|start\s+transaction)(?:\s+([a-z][a-z\s,]*))?[\s;]*$/i;
const END = /^\s*(?:(commit|end)|rollback|abort)(?:\s+(?:work|transaction))?[\s;]*$/i;
const SAVEPOINT = 'SAVEPOINT xrpc_handler';

type Query = string | { text?: string };
type Result = { command?: string } | { command?: string }[];

/**
 * Lends handlers a connection for the length of one transaction, and watches what they do with it. A transaction that
 * a handler begins becomes a savepoint.
 */
export class HandlerClient {
  /** The connection with its own `query`. It is also a pool whose one client it is, which is what Kysely takes. */
  readonly client: PostgresClient;
  /** The last query, until it has been answered. Queries finish in order, so it stands for all. It never rejects. */
  unanswered: Promise<unknown> | undefined;

  readonly #connection: PostgresClient;
  readonly #timed: <T>(query: Promise<T>) => Promise<T>;
  /** The first error of a query since the last check. */
  #failure: unknown;
  /** The first thing since the last check that fails the handler even if it catches the error. */
  #misuse: Error | undefined;
  #mustVerify = false;
  #isInSavepoint = false;
  #hasEnded = false;

  constructor(connection: PostgresClient, timed: <T>(query: Promise<T>) => Promise<T>) {
    this.#timed = timed;
    this.#connection = connection;
    this.client = Object.assign(Object.create(connection), {
      query: (query: Query, ...rest: unknown[]) => this.#query(query, rest),
      connect: async () => this.client,
      release() {},
      async end() {},
      options: {},
    });
  }

  /** Called after each handler. Rejects if the handler has spoiled the transaction, though it did not throw. */
  async check(): Promise<void> {
    while (this.unanswered) await this.#timed(this.unanswered);
    if (this.#isInSavepoint) this.#misuse ??= new Error('it began a transaction, and did not end it');
    if (this.#misuse) throw this.#failure ?? this.#misuse;

    const [failure, mustVerify] = [this.#failure, this.#mustVerify];
    this.#failure = undefined;
    this.#mustVerify = false;
    // After a failure, the handler may have gone back to a savepoint.
    if (failure || mustVerify) await this.#verify().catch((error) => Promise.reject(failure ?? error));
  }

  end(): void {
    this.#hasEnded = true;
  }

  #query(query: Query, rest: unknown[]): unknown {
    // It would be part of the next transaction, or of none, and so be applied twice.
    if (this.#hasEnded) {
      return refuse(new Error('the transaction has ended: await each query in the handler'));
    }
    if (this.#misuse) return refuse(this.#misuse);

    const text = (typeof query === 'string' ? query : query?.text) ?? '';
    const [begin, end] = [BEGIN.exec(text), END.exec(text)];
    if (!begin && !end) return this.#send(query, rest);

    if (this.#isInSavepoint === !!begin) {
      const reason = begin
        ? 'it began a transaction while its last one was open: await each in turn, or nest them with savepoints'
        : 'it must not end the transaction that it was given: throw to roll back';
      return refuse((this.#misuse = new Error(reason)));
    }
    this.#isInSavepoint = !!begin;
    const callback = rest.filter((each) => typeof each === 'function');
    // Postgres refuses a mode that a savepoint cannot have, such as another isolation level.
    if (begin) {
      return this.#send(begin[1] ? `${SAVEPOINT}; SET TRANSACTION ${begin[1]}` : SAVEPOINT, callback);
    }
    if (!end![1]) return this.#send(`ROLLBACK TO ${SAVEPOINT}; RELEASE ${SAVEPOINT}`, callback, true);

    const released = this.#send(`RELEASE ${SAVEPOINT}`, callback);
    // Libraries answer a failed COMMIT with a ROLLBACK.
    if (isPromise(released)) released.then(undefined, () => (this.#isInSavepoint = true));
    return released;
  }

  #send(query: Query, rest: unknown[], isOurs = false): unknown {
    const sent: unknown = this.#connection.query(query as string, ...(rest as []));
    if (!isPromise(sent)) {
      // With a callback or a stream, the outcome is not seen here.
      this.#mustVerify = true;
      return sent;
    }
    const result = Promise.resolve(sent as PromiseLike<Result>).then((answer) => {
      const last = Array.isArray(answer) ? answer.at(-1) : answer;
      if (isOurs) return last;
      return Array.isArray(answer) || last?.command === 'ROLLBACK'
        ? this.#verify().then(() => answer)
        : answer;
    });
    const answered = (): void => void (this.unanswered === unanswered && (this.unanswered = undefined));
    const unanswered: Promise<unknown> = result.then(answered, (error) => {
      this.#failure ??= error;
      answered();
      return error;
    });
    this.unanswered = unanswered;
    return result;
  }

  async #verify(): Promise<void> {
    if ((await this.#timed(this.#connection.query(FIND_GUARD))).rows.length > 0) return;
    throw (this.#misuse ??= new Error('it ended the transaction that it was given'));
  }
}

/** Marked as handled, so that a handler that does not await its query cannot end the process. */
function refuse(error: Error): Promise<never> {
  const refusal = Promise.reject(error);
  refusal.catch(() => {});
  return refusal;
}
