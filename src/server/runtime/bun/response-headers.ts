import type { ReplyHeaders } from '../platform.ts';

/** Iterating over `Headers` is slow on Bun, and its `count` shows when there is no need: most responses have one. */
export class BunResponseHeaders implements ReplyHeaders {
  readonly #headers: Headers & { readonly count?: number };

  constructor(headers: Headers) {
    this.#headers = headers;
  }

  get(name: string): string | null {
    return this.#headers.get(name);
  }

  set(name: string, value: string): void {
    this.#headers.set(name, value);
  }

  delete(name: string): void {
    this.#headers.delete(name);
  }

  keys(): Iterable<string> {
    const headers = this.#headers;
    return headers.count === 1 && headers.has('content-type') ? ['content-type'] : headers.keys();
  }
}
