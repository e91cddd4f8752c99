import { toBase64Pad } from '@atcute/multibase';

import { builtFrom } from '../../base/index.ts';
import type { Source } from '../reader.ts';
import { accountEvents, isKnownOperation, recordEvent, type RepoEvent } from '../repo-events.ts';
import { type Message, parseJsonFrame, withoutRecord } from '../stream/frames.ts';
import { checkSourceOptions, type SocketOptions, socketSettingsOf, socketUrls } from '../stream/options.ts';
import { SocketReader } from '../stream/socket-reader.ts';
import type { Stream } from '../stream/stream.ts';

export interface TapOptions extends SocketOptions {
  url: string | URL;
  /** Tap's `TAP_ADMIN_PASSWORD`. */
  password?: string | undefined;
}

/** Tap sends one kind of event for a change of either handle or status. */
export function tapEvents({ type, record, identity }: Message): RepoEvent[] {
  const fields = ((type === 'record' ? record : identity) ?? {}) as Message;
  if (type === 'record' && isKnownOperation(fields.action)) {
    return [recordEvent(fields.action, fields.did, undefined, fields)];
  }
  if (type !== 'identity') return [];
  const both = { ...fields, active: fields.is_active };
  return ['identity', 'account'].flatMap((kind) => accountEvents(kind, fields.did, undefined, both));
}

/**
 * Reads a Tap, which verifies commits and backfills accounts. Tap keeps the cursor: an event is acknowledged once it
 * is handled, and is sent again if it was not, so delivery is at least once. Its filters are set on Tap itself.
 *
 * @example
 * new Indexer({ source: tap({ url: 'ws://localhost:2480', password }) });
 */
export function tap(options: TapOptions): Source {
  const taken = checkSourceOptions('tap', options, ['password'], {
    dids: "in Tap's own settings",
  });
  const { url, password } = options;
  const settings = socketSettingsOf({
    ...options,
    headers: password === undefined ? options.headers : withPassword,
  });

  async function withPassword(): Promise<Headers> {
    const headers = new Headers(
      typeof options.headers === 'function' ? await options.headers() : options.headers,
    );
    headers.set('authorization', `Basic ${toBase64Pad(new TextEncoder().encode(`admin:${password}`))}`);
    return headers;
  }

  const stream: Stream<RepoEvent> = {
    urls: socketUrls(url, '/channel'),
    protocols: [],
    canResume: true,
    skipsLargeRecords: true,
    advice: () => 'Check that url is that of a Tap, and that it is not in webhook mode',
    resume: async (channel) => ({ url: channel }),
    // Tap sends from an outbox, and has no history to search.
    checkQuiet: async () => true,
    read(frame, isTooLarge) {
      const message = parseJsonFrame(isTooLarge ? withoutRecord(frame) : frame);
      if (typeof message.id !== 'number') throw new TypeError('it has no id');
      return { events: tapEvents(message), ack: JSON.stringify({ type: 'ack', id: message.id }) };
    },
  };
  return builtFrom(taken, { open: (_wanted, context) => new SocketReader(stream, settings, context) });
}
