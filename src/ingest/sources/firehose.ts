import { fromUint8Array } from '@atcute/car';
import { type Bytes, decode, fromBytes } from '@atcute/cbor';
import { type CidLink, toCidLink } from '@atcute/cid';

import { builtFrom } from '../../base/index.ts';
import type { Source, Wanted } from '../reader.ts';
import { accountEvents, isKnownOperation, recordEvent, type RepoEvent } from '../repo-events.ts';
import { type Message, timeOf, TOO_LARGE } from '../stream/frames.ts';
import { checkSourceOptions, socketSettingsOf } from '../stream/options.ts';
import { SocketReader } from '../stream/socket-reader.ts';
import {
  serversOf,
  SUBSCRIBE_REPOS,
  type SubscriptionOptions,
  SubscriptionStream,
} from '../stream/subscription.ts';

export type FirehoseOptions = SubscriptionOptions;

interface Commit {
  repo: string;
  rev: string;
  blocks: Bytes;
  ops: { action: string; path: string; cid: CidLink | null }[];
}

/** A record whose block is missing is left out. One that cannot be decoded stays bytes, and so is invalid. */
function recordsIn({ blocks }: Commit, cids: ReadonlySet<string | undefined>): Map<string, unknown> {
  const records = new Map<string, unknown>();
  try {
    for (const { cid, bytes } of fromUint8Array(fromBytes(blocks), { verifyBlocks: false })) {
      const { $link } = toCidLink(cid);
      if (cids.has($link)) records.set($link, decodeOrKeep(bytes));
    }
  } catch {
    // The blocks after the damage count as missing.
  }
  return records;
}

function decodeOrKeep(bytes: Uint8Array): unknown {
  try {
    return decode(bytes) ?? bytes;
  } catch {
    return bytes;
  }
}

function eventsOf(message: Message, { collections }: Wanted, isTooLarge: boolean): RepoEvent[] {
  const kind = message.$type?.slice(SUBSCRIBE_REPOS.length + 1);
  const time = timeOf(message.time);
  if (kind !== 'commit') return accountEvents(kind, message.did, time, message);

  const commit = message as unknown as Commit;
  const ops = commit.ops
    .map(({ action, path, cid }) => {
      const slash = path.indexOf('/');
      return { action, collection: path.slice(0, slash), rkey: path.slice(slash + 1), link: cid };
    })
    .filter(({ action, collection }) => collections.has(collection) && isKnownOperation(action));
  // Most commits hold nothing that is wanted, and their blocks are never opened.
  const cids = new Set(ops.flatMap(({ link }) => link?.$link ?? []));
  const records = cids.size > 0 && !isTooLarge ? recordsIn(commit, cids) : undefined;

  return ops.map(({ action, collection, rkey, link }) => {
    const fields = {
      collection,
      rkey,
      rev: commit.rev,
      cid: link?.$link,
      record: isTooLarge ? TOO_LARGE : link && records?.get(link.$link),
    };
    return recordEvent(action, commit.repo, time, fields);
  });
}

/**
 * Reads `com.atproto.sync.subscribeRepos` from a PDS or a relay. It does not verify commits, so the server must be
 * one that you trust: it could claim any record for any account.
 *
 * @example
 * new Indexer({ source: firehose({ url: 'wss://pds.example.com', startAt: 0 }) });
 */
export function firehose(options: FirehoseOptions): Source {
  const taken = checkSourceOptions('firehose', options, ['sequence', 'startAt'], {
    dids: 'on jetstream, since a firehose has no filters',
  });
  const servers = serversOf(SUBSCRIBE_REPOS, options);
  const settings = socketSettingsOf(options);
  return builtFrom(taken, {
    open(wanted, context) {
      const stream = new SubscriptionStream(
        {
          ...servers,
          nsid: SUBSCRIBE_REPOS,
          // Its default, CBOR, suits commits, which are mostly bytes.
          protocols: [],
          startAt: options.startAt,
          cursorOf: ({ seq }) => seq,
          eventsOf: (message, isTooLarge) => eventsOf(message, wanted, isTooLarge),
          skipsLargeRecords: true,
        },
        context,
      );
      return new SocketReader(stream, settings, context);
    },
  });
}
