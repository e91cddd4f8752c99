import { isNsid } from '@atcute/lexicons/syntax';

import { normalizeNsid } from '../../src/server/internal.ts';

const NAMESPACE = /^(?:[a-z\d-]+\.)+\*$/i;

/** Values by NSID, or by a namespace such as `com.example.*`. */
export class MethodMap<TValue> {
  readonly #values = new Map<string, TValue>();

  /** `owner` is for error messages. */
  add(pattern: string, value: TValue, owner: string): void {
    if (!NAMESPACE.test(pattern) && !isNsid(pattern)) {
      throw new TypeError(`${owner}: "${pattern}" is neither an NSID nor a namespace such as com.example.*`);
    }
    const name = normalizeNsid(pattern);
    if (this.#values.has(name)) throw new TypeError(`${owner}: ${name} is listed twice`);
    this.#values.set(name, value);
  }

  /** The method's own value, or else that of the narrowest namespace around it. */
  find(nsid: string): TValue | undefined {
    const name = normalizeNsid(nsid);
    let found = this.#values.get(name);
    for (
      let dot = name.lastIndexOf('.');
      found === undefined && dot > 0;
      dot = name.lastIndexOf('.', dot - 1)
    ) {
      found = this.#values.get(`${name.slice(0, dot)}.*`);
    }
    return found;
  }
}
