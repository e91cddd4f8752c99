/** Items with consecutive numbers, added at one end and dropped from the other. */
export class Window<TItem> {
  #items: (TItem | undefined)[] = [];
  /** The number of `#items[0]`. */
  #base: number;
  #oldest: number;

  /** The first item added gets `head + 1`. */
  constructor(head: number) {
    this.#base = this.#oldest = head + 1;
  }

  get oldest(): number {
    return this.#oldest;
  }

  get head(): number {
    return this.#base + this.#items.length - 1;
  }

  get size(): number {
    return this.head - this.#oldest + 1;
  }

  get(seq: number): TItem | undefined {
    return seq >= this.#oldest ? this.#items[seq - this.#base] : undefined;
  }

  push(item: TItem): void {
    this.#items.push(item);
  }

  /** Drops the oldest item for as long as `isDue` says so. */
  dropWhile(isDue: (item: TItem) => boolean): void {
    while (this.size > 0 && isDue(this.get(this.#oldest)!)) {
      this.#items[this.#oldest++ - this.#base] = undefined;
    }
    if (this.#oldest - this.#base > this.size) {
      this.#items = this.#items.slice(this.#oldest - this.#base);
      this.#base = this.#oldest;
    }
  }
}
