import { encode } from '@atcute/cbor';
import { CODEC_DCBOR, createSync, toString } from '@atcute/cid';
import type { Did, Handle, ResourceUri } from '@atcute/lexicons';
import type { InferInput } from '@atcute/lexicons/validations';

import type { AccountEvent, AnyRecordSchema, RepoEvent, Source } from '../ingest/index.ts';
import {
  accountEvents,
  collectionOf,
  type Delivery,
  Inbox,
  type Reader,
  type ReaderContext,
  recordEvent,
  StoreFailure,
} from '../ingest/internal.ts';
import { type Lexicon, toJsonValue } from '../schema/index.ts';

/** Each method resolves once a running indexer has handled the event and saved its cursor, and rejects if it stops on it. */
export interface TestSource extends Source {
  /** Creates a record, or updates the one with this `rkey`. It is not validated here, so cast to send an invalid one. */
  put<TSchema extends AnyRecordSchema>(
    schema: Lexicon<TSchema>,
    write: { did: Did; rkey?: string | undefined; record: Omit<InferInput<TSchema>, '$type'> },
  ): Promise<{ uri: ResourceUri; cid: string }>;
  delete(uri: string): Promise<void>;
  identity(event: { did: Did; handle?: Handle | undefined }): Promise<void>;
  account(event: Pick<AccountEvent, 'did' | 'active' | 'status'>): Promise<void>;
}

interface Waiting extends Delivery<RepoEvent> {
  resolve(): void;
  reject(error: unknown): void;
}

const TID_DIGITS = '234567abcdefghijklmnopqrstuvwxyz';
let lastMicroseconds = 0;

function nextTid(): string {
  lastMicroseconds = Math.max(lastMicroseconds + 1, Date.now() * 1000);
  const digits = `${lastMicroseconds.toString(32).padStart(11, '0')}00`;
  return digits.replace(/./g, (digit) => TID_DIGITS[Number.parseInt(digit, 32)]!);
}

/** A source that a test feeds by hand. Events wait for an indexer, and the next run gets those that one has left. */
export function createTestSource(): TestSource {
  const waiting = new Set<Waiting>();
  const uris = new Set<string>();
  let inbox: Inbox<RepoEvent> | undefined;
  // A database may hold the cursor of another test's source.
  const sequence = `test ${crypto.randomUUID()}`;
  let cursor = 0;

  function send(events: RepoEvent[]): Promise<void> {
    return new Promise((resolve, reject) => {
      const { time } = events[0]!;
      const delivery = {
        events,
        time,
        position: { sequence, cursor: ++cursor, time },
        resolve,
        reject,
      };
      waiting.add(delivery);
      inbox?.add(delivery);
    });
  }

  function done(deliveries: readonly Delivery<RepoEvent>[]): void {
    for (const delivery of deliveries as Waiting[]) {
      waiting.delete(delivery);
      delivery.resolve();
    }
  }

  function open(_wanted: unknown, context: ReaderContext): Reader<RepoEvent> {
    const { position, signal, monitor, endsWhenCaughtUp } = context;
    // A commit can succeed though its answer is lost.
    if (position?.sequence === sequence) {
      done([...waiting].filter((each) => each.position!.cursor <= position.cursor));
    }
    const own = (inbox = new Inbox<RepoEvent>(Infinity));
    for (const delivery of waiting) own.add(delivery);
    if (endsWhenCaughtUp) own.end();
    if (signal.aborted) own.discard();
    signal.addEventListener('abort', () => own.discard());
    monitor.connected();
    return {
      take: () => own.take(),
      done,
      close(error) {
        own.discard();
        // After a failure of its store, the indexer opens the source again.
        if (error !== undefined && !(error instanceof StoreFailure)) {
          for (const { reject } of waiting) reject(error);
        }
      },
    };
  }

  return {
    open,
    async put(schema, { did, rkey = nextTid(), record: fields }) {
      const collection = collectionOf(schema);
      const uri = `at://${did}/${collection}/${rkey}` as ResourceUri;
      const record = JSON.parse(JSON.stringify(toJsonValue({ $type: collection, ...fields })));
      const cid = toString(createSync(CODEC_DCBOR, encode(record)));
      const kind = uris.has(uri) ? 'update' : 'create';
      uris.add(uri);
      await send([recordEvent(kind, did, undefined, { collection, rkey, rev: nextTid(), cid, record })]);
      return { uri, cid };
    },
    async delete(uri) {
      const [, did, collection, rkey] = /^at:\/\/([^/]+)\/([^/]+)\/([^/]+)$/.exec(uri) ?? [];
      if (rkey === undefined) throw new TypeError(`expected at://<did>/<collection>/<rkey>, but got ${uri}`);
      uris.delete(uri);
      await send([recordEvent('delete', did, undefined, { collection, rkey, rev: nextTid() })]);
    },
    identity: (event) => send(accountEvents('identity', event.did, undefined, event)),
    account: (event) => send(accountEvents('account', event.did, undefined, event)),
  };
}
