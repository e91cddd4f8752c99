import type { ComAtprotoLabelSubscribeLabels } from '@atcute/atproto';
import type { EventLog } from 'xrpc-router/events';

import { keyOf, type Label } from './labels.ts';

export type LabelLog = EventLog<ComAtprotoLabelSubscribeLabels.mainSchema>;

/**
 * The latest label of each subject and badge, in memory. The log is the only thing that is ever written, and this
 * is read from it, so no crash can leave the two apart.
 */
export class LabelIndex {
  readonly #log: LabelLog;
  /** In the order of `seq`. */
  readonly #latest = new Map<string, { seq: number; label: Label }>();
  #seq = 0;

  constructor(log: LabelLog) {
    this.#log = log;
  }

  /** Every label that any instance had acknowledged when this was called. */
  async current(): Promise<ReadonlyMap<string, { seq: number; label: Label }>> {
    const head = await this.#log.head();
    if (head <= this.#seq) return this.#latest;

    for await (const event of this.#log.subscribe({ cursor: this.#seq })) {
      // Calls that catch up together read the same events.
      if ('seq' in event && event.seq > this.#seq) {
        this.#seq = event.seq;
        for (const label of event.labels) {
          this.#latest.delete(keyOf(label));
          this.#latest.set(keyOf(label), { seq: event.seq, label });
        }
      }
      if (this.#seq >= head) break;
    }
    return this.#latest;
  }
}
