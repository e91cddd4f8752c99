import { rowsOf } from './rows.ts';

/** What the servers of a run share: the history, a clock, and a list of the rows that they have made unobtainable. */
export class Network {
  events;
  /** The real time at which the history's clock reads 0. */
  startMs;
  now = 0;
  /** For each row that may be missing, the code that must then have been reported, if any. */
  excuses = new Map();
  #setup;
  #waiting = [];

  constructor({ history, setup }) {
    this.events = history.events;
    this.startMs = Date.now() - history.now - setup.ageMs;
    this.#setup = setup;
  }

  advanceTo(time) {
    this.now = time;
    for (const wake of this.#waiting.splice(0)) wake();
  }

  /** `onAdvance` is called at once, and the promise resolves after it. */
  nextAdvance(onAdvance) {
    return new Promise((resolve) => this.#waiting.push(() => resolve(onAdvance())));
  }

  expectedRows() {
    return this.events.filter(({ at }) => at > 0).flatMap((event) => rowsOf(event, this.#setup));
  }

  isMarker(row) {
    return this.events.some((event) => event.isMarker && rowsOf(event, this.#setup).includes(row));
  }

  excuse(event, code) {
    for (const row of rowsOf(event, this.#setup)) this.excuseRow(row, code);
  }

  excuseRow(row, code) {
    if (!code || !this.excuses.has(row)) this.excuses.set(row, code);
  }
}
