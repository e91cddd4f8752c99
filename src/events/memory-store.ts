import { cutoffOf, type EventRange, type EventStore, type Retention, type StoredEvent } from './store.ts';
import { Window } from './window.ts';

export interface MemoryEventStoreOptions {
  /** `Date.now() * 1000` keeps a restarted process from using a `seq` twice. Default: 1. */
  firstSeq?: number | undefined;
}

/** Keeps events in this process only: they are gone when it ends. Unless told otherwise it keeps 100,000. */
export function memoryEventStore({ firstSeq = 1 }: MemoryEventStoreOptions = {}): EventStore {
  if (!Number.isSafeInteger(firstSeq) || firstSeq < 1) {
    throw new RangeError('firstSeq must be a positive integer');
  }
  const logs = new Map<string, Window<StoredEvent & { time: number }>>();
  const windowOf = (log: string) => logs.get(log) ?? logs.set(log, new Window(firstSeq - 1)).get(log)!;

  const trim = async (log: string, retain: Retention): Promise<EventRange> => {
    const events = windowOf(log);
    const cutoff = cutoffOf(retain);
    events.dropWhile(({ time }) => events.size > retain.events || time < cutoff);
    return { oldest: events.oldest, head: events.head };
  };

  return {
    defaultEvents: 100_000,
    trim,
    append(log, added, retain) {
      const events = windowOf(log);
      const time = Date.now();
      // Copied, because a small view would keep the encoder's whole buffer alive.
      for (const data of added) events.push({ seq: events.head + 1, data: new Uint8Array(data), time });
      return trim(log, retain);
    },
    async read(log, after, { limit, bytes }) {
      const events = windowOf(log);
      const page: StoredEvent[] = [];
      for (
        let seq = Math.max(after + 1, events.oldest);
        seq <= events.head && page.length < limit && bytes > 0;
        seq++
      ) {
        page.push(events.get(seq)!);
        bytes -= page.at(-1)!.data.length;
      }
      return page;
    },
  };
}
