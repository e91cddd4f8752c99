import { decode } from '@atcute/cbor';

import { EventLog, type EventStore } from '../events/index.ts';
import { PAGE, StoredLog } from '../events/internal.ts';
import type { Label } from './label.ts';
import { LABELS, type SubscribeLabels, subscribeLabels } from './schemas.ts';

export interface LabelEvent {
  readonly seq: number;
  readonly labels: readonly Label[];
}

/** More than the largest event, so that a page which repeats one event has room for the next. */
const PAGE_BYTES = 6_000_000;

/** The event's last signature, which tells it from another event that was given the same `seq`. */
export function markOf({ labels }: Pick<LabelEvent, 'labels'>): string {
  return labels.at(-1)?.sig?.$bytes ?? '';
}

/** A labeler's event log, which keeps everything, and can be read by the page as well as followed. */
export class LabelLog {
  readonly events: EventLog<SubscribeLabels>;
  readonly #pages: StoredLog;

  constructor(store: EventStore, timeoutSeconds: number) {
    const retain = { events: Infinity, seconds: Infinity };
    this.events = new EventLog(subscribeLabels, { store, retain, timeoutSeconds });
    this.#pages = new StoredLog({ store, name: subscribeLabels.nsid, retain, timeoutSeconds, onLoss() {} });
  }

  /** One event for each label, as Ozone sends them. */
  append(labels: readonly Label[]): Promise<number[]> {
    return this.events.appendAll(labels.map((label) => ({ $type: LABELS, labels: [label] })));
  }

  async read(after: number): Promise<{ events: LabelEvent[]; isLast: boolean }> {
    const page = await this.#pages.read(after, PAGE_BYTES);
    return {
      events: page.map(({ seq, data }) => ({ seq, labels: (decode(data) as LabelEvent).labels })),
      isLast:
        page.length < PAGE.limit && page.reduce((bytes, { data }) => bytes + data.length, 0) < PAGE_BYTES,
    };
  }

  /** The events above `after` and below `before`. */
  async *between(after: number, before: number): AsyncGenerator<LabelEvent> {
    while (after + 1 < before) {
      const { events } = await this.read(after);
      yield* events.filter(({ seq }) => seq < before);
      after = events.at(-1)?.seq ?? before;
    }
  }
}
