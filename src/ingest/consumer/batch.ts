import type { Monitor } from '../monitor.ts';
import { formatPosition, type Position } from '../position.ts';
import type { Delivery, Reader } from '../reader.ts';
import type { HandlerCall } from './handlers.ts';

/** A delivery, with the handler calls that its events still need, in order. */
export interface PendingDelivery extends Delivery<unknown> {
  calls: HandlerCall[];
}

/** Deliveries that have been taken from a reader. They leave from the front, once their position is saved. */
export class Batch {
  readonly deliveries: PendingDelivery[];
  readonly #reader: Reader<unknown>;
  readonly #monitor: Monitor;

  constructor(deliveries: PendingDelivery[], reader: Reader<unknown>, monitor: Monitor) {
    this.deliveries = deliveries;
    this.#reader = reader;
    this.#monitor = monitor;
    monitor.timeInHand = deliveries[0]?.time;
    monitor.busySince = performance.now();
  }

  /** The text to save once the first `count` deliveries are handled. */
  cursorAfter(count: number): string | undefined {
    const position = this.#positionAfter(count);
    return position && formatPosition(position);
  }

  markSaved(count: number): void {
    if (count === 0) return;
    const monitor = this.#monitor;
    monitor.cursor = this.#positionAfter(count)?.cursor ?? monitor.cursor;
    const saved = this.deliveries.splice(0, count);
    const time = saved.at(-1)?.time;
    if (time !== undefined) monitor.lastLagMs = Date.now() - time;
    monitor.timeInHand = this.deliveries[0]?.time;
    monitor.busySince = this.deliveries.length > 0 ? performance.now() : undefined;
    monitor.recover('handler');
    this.#reader.done(saved);
  }

  #positionAfter(count: number): Position | undefined {
    return this.deliveries.findLast(({ position }, index) => index < count && position)?.position;
  }
}
