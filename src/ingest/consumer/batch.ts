import type { Monitor } from '../monitor.ts';
import { formatPosition, type Position } from '../position.ts';
import type { Reader } from '../reader.ts';
import type { Step } from './tasks.ts';

/** Steps that have been taken from a reader. They leave from the front, once their position is saved. */
export class Batch {
  readonly steps: Step[];
  readonly #reader: Reader<unknown>;
  readonly #monitor: Monitor;

  constructor(steps: Step[], reader: Reader<unknown>, monitor: Monitor) {
    this.steps = steps;
    this.#reader = reader;
    this.#monitor = monitor;
    monitor.timeInHand = steps[0]?.delivery.time;
    monitor.busySince = performance.now();
  }

  /** What to save once the first `count` steps are done. */
  cursorAfter(count: number): string | undefined {
    const position = this.#positionAfter(count);
    return position && formatPosition(position);
  }

  markSaved(count: number): void {
    if (count === 0) return;
    const monitor = this.#monitor;
    monitor.cursor = this.#positionAfter(count)?.cursor ?? monitor.cursor;
    const deliveries = this.steps.splice(0, count).map(({ delivery }) => delivery);
    const time = deliveries.at(-1)?.time;
    if (time !== undefined) monitor.lastLagMs = Date.now() - time;
    monitor.timeInHand = this.steps[0]?.delivery.time;
    monitor.busySince = this.steps.length > 0 ? performance.now() : undefined;
    monitor.recover('handler');
    this.#reader.done(deliveries);
  }

  #positionAfter(count: number): Position | undefined {
    return this.steps.findLast(({ delivery }, index) => index < count && delivery.position)?.delivery
      .position;
  }
}
