import { setTimeout as sleep } from 'node:timers/promises';

/**
 * The events that a server keeps, each with the server's own `seq` and `seenAt`. It has only those that the
 * network's clock has reached. An event that is `isGone` is never sent again.
 */
export class Log {
  entries;
  /** Until this time, connections are open but get nothing. */
  silentUntil = 0;
  #network;
  #random;

  constructor(entries, network, random) {
    this.entries = entries;
    this.#network = network;
    this.#random = random;
  }

  seen() {
    return this.entries.filter(({ seenAt }) => seenAt <= this.#network.now);
  }

  get lastSeq() {
    return this.seen().at(-1)?.seq ?? 0;
  }

  /** Removes entries. If `report` names an error code, the product may lack their rows only after reporting it. */
  remove(isRemoved, report) {
    for (const entry of this.entries.filter(isRemoved)) {
      entry.isGone = true;
      this.#network.excuse(entry, report);
    }
  }

  /** Calls `send` with a few entries at a time, from `seq` on, for as long as the connection is open. */
  async stream(connection, seq, send) {
    while (connection.isOpen()) {
      const silentMs = this.silentUntil - Date.now();
      const owed = this.seen().filter((entry) => entry.seq >= seq && !entry.isGone);
      connection.isIdle = owed.length === 0;
      if (connection.isIdle) {
        await this.#network.nextAdvance(() => (connection.isIdle = false));
      } else if (silentMs > 0) {
        await sleep(silentMs);
      } else {
        const entries = owed.slice(0, this.#random.pick([1, 3, 10, 100]));
        seq = entries.at(-1).seq + 1;
        send(entries, { isLast: entries.length === owed.length });
        await sleep(1);
      }
    }
  }
}
