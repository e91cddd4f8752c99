import { builtFrom, invalidOption } from '../base/index.ts';
import {
  checkStoreOptions,
  cutoffOf,
  type EventRange,
  type EventStore,
  type Retention,
  type StoredEvent,
  synchronousStores,
} from './store.ts';
import { Window } from './window.ts';

export interface MemoryEventStoreOptions {
  /** `Date.now() * 1000` keeps a restarted process from using a `seq` twice. Default: 1. */
  firstSeq?: number | undefined;
}

interface MemoryLog {
  /** Indexed by position, which differs from `seq` once `advanceTo` has left a gap. */
  readonly events: Window<StoredEvent & { time: number }>;
  head: number;
}

/** The position of the first event above `seq`. */
function positionAfter({ events }: MemoryLog, seq: number): number {
  let [low, high] = [events.oldest, events.head + 1];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (events.get(middle)!.seq > seq) high = middle;
    else low = middle + 1;
  }
  return low;
}

/**
 * Keeps events in memory, so they are gone when the process ends. It keeps 100,000 unless the log's `retain` differs.
 *
 * @example
 * const log = new EventLog(ComExampleEvents, { store: memoryEventStore({ firstSeq: Date.now() * 1000 }) });
 */
export function memoryEventStore(options: MemoryEventStoreOptions = {}): EventStore {
  const logOptions = checkStoreOptions('memoryEventStore', options, ['firstSeq']);
  let { firstSeq = 1 } = options;
  // On Workers the clock reads 0 until the first request, so it is read again when the store is first used.
  const awaitsClock = firstSeq === 0 && Date.now() === 0;
  if (!awaitsClock && (!Number.isSafeInteger(firstSeq) || firstSeq < 1)) {
    throw invalidOption('firstSeq', 'a positive integer', firstSeq, RangeError);
  }
  const logs = new Map<string, MemoryLog>();
  const logOf = (name: string) => {
    firstSeq ||= Date.now() * 1000 || 1;
    return logs.get(name) ?? logs.set(name, { events: new Window(0), head: firstSeq - 1 }).get(name)!;
  };

  const trim = async (name: string, retain: Retention): Promise<EventRange> => {
    const { events, head } = logOf(name);
    const cutoff = cutoffOf(retain);
    events.dropWhile(({ time }) => events.size > retain.events || time < cutoff);
    return { oldest: events.get(events.oldest)?.seq ?? head + 1, head };
  };

  const store: EventStore = {
    defaultEvents: 100_000,
    trim,
    append(name, added, retain, { after = 0 } = {}) {
      const log = logOf(name);
      const time = Date.now();
      log.head = Math.max(log.head, after);
      // Copied, because a small view would keep the encoder's whole buffer alive.
      for (const data of added) log.events.push({ seq: ++log.head, data: new Uint8Array(data), time });
      return trim(name, retain);
    },
    async read(name, after, { limit, bytes }) {
      const log = logOf(name);
      const page: StoredEvent[] = [];
      for (
        let at = positionAfter(log, after);
        at <= log.events.head && page.length < limit && bytes > 0;
        at++
      ) {
        page.push(log.events.get(at)!);
        bytes -= page.at(-1)!.data.length;
      }
      return page;
    },
  };
  synchronousStores.add(store);
  return builtFrom(logOptions, store);
}
