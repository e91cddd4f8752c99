/**
 * Drops the least recently used entries once there are too many, or they weigh too much. The lru-cache package would
 * add a sixth to a Worker that checks tokens.
 */
export class Lru<TValue> {
  /** A `Map` keeps its keys in the order in which they were set. */
  readonly #entries = new Map<string, { value: TValue; weight: number }>();
  readonly #maxEntries: number;
  readonly #maxWeight: number;
  #weight = 0;

  /** An entry's weight is the length of its value as JSON. */
  constructor(maxEntries: number, maxWeight: number = Infinity) {
    this.#maxEntries = maxEntries;
    this.#maxWeight = maxWeight;
  }

  get(key: string): TValue | undefined {
    const entry = this.#entries.get(key);
    if (entry && this.#entries.delete(key)) this.#entries.set(key, entry);
    return entry?.value;
  }

  set(key: string, value: TValue): void {
    this.delete(key);
    const weight = this.#maxWeight === Infinity ? 0 : JSON.stringify(value).length;
    if (weight > this.#maxWeight) return;
    this.#entries.set(key, { value, weight });
    this.#weight += weight;
    while (this.#entries.size > this.#maxEntries || this.#weight > this.#maxWeight) {
      this.delete(this.#entries.keys().next().value!);
    }
  }

  delete(key: string): boolean {
    this.#weight -= this.#entries.get(key)?.weight ?? 0;
    return this.#entries.delete(key);
  }
}
