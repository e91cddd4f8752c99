import type { InferOutput } from '@atcute/lexicons/validations';

import { belongs, checkOptionNames, optionsOf, readNumbers } from '../base/index.ts';
import { type Lexicon, unwrapSchema } from '../schema/index.ts';
import type { PostgresClient } from '../storage/internal.ts';
import {
  type AnyRecordSchema,
  checkArrived,
  checkFields,
  collectionOf,
  compileRecordCheck,
} from './check-event.ts';
import { Consumer } from './consumer/consumer.ts';
import type { EventHandler, HandlerCall } from './consumer/handlers.ts';
import { CONSUMER_OPTIONS, type ConsumerOptions, settingsOf } from './consumer/options.ts';
import { type IngestStatus, Monitor } from './monitor.ts';
import type { AccountEventKind, Source } from './reader.ts';
import {
  type AccountEvent,
  atLatestNow,
  type DeleteEvent,
  type IdentityEvent,
  type PutEvent,
  type RepoEvent,
  type SyncEvent,
} from './repo-events.ts';
import { SOCKET_OPTIONS } from './stream/options.ts';

export interface IndexerOptions<TTransaction = undefined> extends ConsumerOptions<TTransaction> {
  /** Left out only where `tapWebhook` brings the events. */
  source?: Source | undefined;
  /** How many accounts' events may be handled at once. Above 1, delivery is at least once. Default: 1. */
  concurrency?: number | undefined;
}

/** `TKnown` is what the indexer fills in, and so its handlers can count on. */
export interface CollectionHandlers<TRecord, TTransaction = undefined, TKnown = unknown> {
  /** A record was created or updated, and is valid. */
  put?: EventHandler<PutEvent<TRecord> & TKnown, TTransaction> | undefined;
  /** A record was deleted, or replaced by one that is not valid. It may be one that `put` never got. */
  delete?: EventHandler<DeleteEvent & TKnown, TTransaction> | undefined;
}

interface Collection extends CollectionHandlers<unknown, never> {
  readonly check: (event: PutEvent) => PutEvent;
}

function nameOf(event: RepoEvent): string {
  return 'uri' in event ? `the ${event.kind} of ${event.uri}` : `the ${event.kind} event of ${event.did}`;
}

/**
 * Reads the network's records into your handlers, and keeps its place through crashes and outages.
 *
 * @example
 * await new Indexer({ source: jetstream({ url }), cursor: sqliteCursor(db) })
 *   .addCollection(AppBskyFeedPost, {
 *     put: ({ uri, record }) => savePost.run(uri, record.text),
 *     delete: ({ uri }) => deletePost.run(uri),
 *   })
 *   .run({ signal });
 */
export class Indexer<TTransaction = undefined> {
  readonly #collections = new Map<string, Collection>();
  readonly #hooks = new Map<AccountEventKind, EventHandler<never, never>>();
  readonly #monitor: Monitor;
  readonly #consumer: Consumer<RepoEvent>;
  readonly #source: Source | undefined;

  constructor(options: IndexerOptions<TTransaction> = {}) {
    checkOptionNames(
      'Indexer',
      options,
      [...CONSUMER_OPTIONS, 'source', 'concurrency'],
      {
        ...belongs(
          'on the source, such as jetstream({ … })',
          ...SOCKET_OPTIONS,
          'dids',
          'startAt',
          'sequence',
        ),
        collections: 'in addCollection',
      },
      {
        inEffect: [optionsOf(options.source), optionsOf(options.cursor)],
        warnOf: { signal: 'in run or catchUp', name: 'on the cursor, such as sqliteCursor(db, { name })' },
      },
    );
    if (!options.cursor && optionsOf(options.source)?.cursor) {
      throw new TypeError('a source has no option cursor: it belongs on the Indexer');
    }
    this.#source = options.source;
    this.#monitor = new Monitor(options.onError);
    this.#monitor.needsRun = options.source !== undefined;
    this.#consumer = new Consumer<RepoEvent>(
      {
        name: 'indexer',
        handlers: () => this.#handlers(),
        open: (context) =>
          this.#source!.open(
            { collections: new Set(this.#collections.keys()), kinds: [...this.#hooks.keys()] },
            context,
          ),
        callFor: (event) => this.#callFor(event),
        keyOf: ({ did }) => did,
        nameOf,
      },
      settingsOf(options),
      this.#monitor,
    );
  }

  /** Asks the source for this collection's records. Throws once the indexer is running. */
  addCollection<TSchema extends AnyRecordSchema>(
    record: Lexicon<TSchema>,
    handlers: CollectionHandlers<InferOutput<TSchema>, TTransaction, { readonly live: boolean }>,
  ): this {
    const name = collectionOf(record);
    checkOptionNames(
      'addCollection',
      handlers,
      ['put', 'delete'],
      belongs('in put, which gets both', 'create', 'update'),
    );
    this.#checkAddable(name, this.#collections.has(name), [handlers?.put, handlers?.delete]);
    const check = compileRecordCheck(unwrapSchema<AnyRecordSchema>(record));
    this.#collections.set(name, { put: handlers.put, delete: handlers.delete, check } as Collection);
    return this;
  }

  /** Hears of accounts whose handle or DID document may have changed. */
  onIdentity(handler: EventHandler<IdentityEvent, TTransaction>): this {
    return this.#addHook('identity', handler);
  }

  /** Hears of accounts that are deleted, taken down, suspended or deactivated, and of those that come back. */
  onAccount(handler: EventHandler<AccountEvent, TTransaction>): this {
    return this.#addHook('account', handler);
  }

  /**
   * Hears of repositories that have jumped to a new state. Jetstream 2 then sends all the account's records.
   * Jetstream 1 and Tap send no such event.
   */
  onSync(handler: EventHandler<SyncEvent, TTransaction>): this {
    return this.#addHook('sync', handler);
  }

  /** Runs until `signal` aborts, and resolves once what is under way is saved. Rejects with an `IngestError`. */
  async run({ signal }: { signal?: AbortSignal | undefined } = {}): Promise<void> {
    await this.#run(signal);
  }

  /** Runs until it reaches the present, or for `seconds` (default: 25). Resolves with true only if the server has shown that it has no more. */
  async catchUp(
    options: { seconds?: number | undefined; signal?: AbortSignal | undefined } = {},
  ): Promise<boolean> {
    return this.#run(options.signal, readNumbers({ seconds: 25 }, options).seconds);
  }

  /** Validates one event from elsewhere and calls its handler, with retries. It does not move the cursor. */
  async handle(
    event: RepoEvent,
    ...[transaction]: TTransaction extends undefined
      ? []
      : [TTransaction extends PostgresClient ? PostgresClient : TTransaction]
  ): Promise<void> {
    const time = atLatestNow(event.time);
    const call = this.#callFor(
      'collection' in event ? { ...event, time, live: event.live !== false } : { ...event, time },
    );
    if (call) await this.#consumer.runner.finish(call, new AbortController().signal, { transaction });
  }

  status(): IngestStatus {
    return this.#monitor.status();
  }

  #run(signal: AbortSignal | undefined, catchUpSeconds?: number): Promise<boolean> {
    if (!this.#source) {
      throw new TypeError('this indexer has no source: give it jetstream(), firehose() or tap()');
    }
    if (this.#handlers().length === 0) {
      throw new TypeError('this indexer has no handlers: call addCollection first');
    }
    return this.#consumer.run(signal, catchUpSeconds);
  }

  #handlers(): unknown[] {
    return [
      ...this.#hooks.values(),
      ...[...this.#collections.values()].flatMap((each) => [each.put, each.delete]),
    ];
  }

  #addHook(kind: AccountEventKind, handler: EventHandler<never, never>): this {
    this.#checkAddable(`${kind} events`, this.#hooks.has(kind), [handler]);
    this.#hooks.set(kind, handler);
    return this;
  }

  #checkAddable(name: string, isAdded: boolean, handlers: unknown[]): void {
    const given = handlers.filter((handler) => handler !== undefined);
    if (given.length === 0 || given.some((handler) => typeof handler !== 'function')) {
      throw new TypeError(`the handler for ${name} must be a function`);
    }
    if (isAdded) throw new Error(`there is a handler for ${name} already`);
    if (this.#consumer.isRunning) throw new Error(`add the handler for ${name} before the indexer runs`);
  }

  #callFor(event: RepoEvent): HandlerCall | undefined {
    if (!('collection' in event)) {
      const handler = this.#hooks.get(event.kind);
      return handler && this.#checked(event, checkFields) && { handler, event };
    }

    const collection = this.#collections.get(event.collection);
    if (!collection || !this.#checked(event, checkFields)) return undefined;
    if (event.kind === 'delete') return collection.delete && { handler: collection.delete, event };
    // Nothing is known of a record that did not arrive, so the one that it replaced stays.
    if (!this.#checked(event, checkArrived)) return undefined;
    const valid = this.#checked(event, collection.check);
    if (valid) return collection.put && { handler: collection.put, event: valid };

    // The valid record that this one replaced must not stay in the index.
    if (event.kind !== 'update' || !collection.delete) return undefined;
    const { record: _record, cid: _cid, ...fields } = event;
    return { handler: collection.delete, event: { ...fields, kind: 'delete' } };
  }

  #checked<TEvent extends RepoEvent>(
    event: TEvent,
    check: (event: TEvent) => RepoEvent,
  ): RepoEvent | undefined {
    return this.#monitor.checkEvent(event, check, nameOf);
  }
}
