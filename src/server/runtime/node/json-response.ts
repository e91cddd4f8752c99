import { safeHeaderValue } from '../header-text.ts';
import { basePrototype } from '../native-request.ts';
import type { JsonInit, ReplyHeaders } from '../platform.ts';

/** Cheaper than giving the record to a constructor, which copies it first. */
export function appendAll(headers: Headers, record: Record<string, string>): Headers {
  for (const name of Object.keys(record)) headers.append(name, record[name]!);
  return headers;
}

/** Response headers as a record. Of the forms that `writeHead` takes, only a record is safe with packages that wrap it. */
export class PlainHeaders implements ReplyHeaders {
  /** By name, in lower case. */
  readonly record: Record<string, string>;

  constructor(record: Record<string, string>) {
    this.record = record;
  }

  get(name: string): string | null {
    const value = this.record[name.toLowerCase()];
    return typeof value === 'string' ? value : null;
  }

  set(name: string, value: string): void {
    this.record[name.toLowerCase()] = safeHeaderValue(value);
  }

  delete(name: string): void {
    delete this.record[name.toLowerCase()];
  }

  keys(): string[] {
    return Object.keys(this.record);
  }
}

/** The JSON, or what a middleware has made of it. */
type Content = string | Uint8Array<ArrayBuffer>;

const NO_BODY_STATUSES = [204, 205, 304];

/**
 * The value of `json()` on Node, where a native `Response` costs more than all the rest of a call. It keeps its
 * text, so that the server can send it in one write, and builds the native parts only for code that uses them.
 */
export class JsonResponse {
  static #inherits = false;

  readonly #content: Content;
  readonly #status: number;
  readonly #statusText: string;
  #fields: PlainHeaders | Headers;
  /** Holds the body once someone has touched it. */
  #native: Response | undefined;

  private constructor(content: Content, status: number, fields: PlainHeaders | Headers, statusText = '') {
    this.#statusText = statusText;
    this.#content = content;
    this.#status = status;
    this.#fields = fields;
  }

  static create(data: unknown, init: JsonInit | undefined): Response {
    const text = JSON.stringify(data) as string | undefined;
    const status = init?.status ?? 200;
    const isPlain =
      Number.isInteger(status) && status >= 200 && status <= 599 && !NO_BODY_STATUSES.includes(status);
    // Anything unusual gets the native behaviour, errors included.
    if (text === undefined || !isPlain) return Response.json(data, init);

    if (!JsonResponse.#inherits) JsonResponse.#inherit();
    const fields = init?.headers ?? new PlainHeaders({ 'content-type': 'application/json' });
    if (init?.headers && fields.get('content-type') === null) fields.set('content-type', 'application/json');
    return new JsonResponse(
      text,
      status,
      fields,
      init?.statusText && new Response(null, init).statusText,
    ) as unknown as Response;
  }

  static of(response: object): JsonResponse | undefined {
    return #content in response ? response : undefined;
  }

  /** The body, if the response can be sent in one plain write. */
  get unreadContent(): Content | undefined {
    return this.#native || this.#statusText ? undefined : this.#content;
  }

  get fields(): PlainHeaders | Headers {
    return this.#fields;
  }

  get headers(): Headers {
    if (this.#fields instanceof PlainHeaders) this.#fields = appendAll(new Headers(), this.#fields.record);
    return this.#fields;
  }

  get status(): number {
    return this.#status;
  }

  get statusText(): string {
    return this.#statusText;
  }

  get ok(): boolean {
    return this.#status < 300;
  }

  get bodyUsed(): boolean {
    return this.#native?.bodyUsed ?? false;
  }

  clone(): Response {
    if (this.bodyUsed || this.#native?.body?.locked) {
      throw new TypeError('a Response whose body is being read cannot be cloned');
    }
    return this.withContent(this.#content);
  }

  withContent(content: Content): Response {
    const fields = this.#fields;
    const copy =
      fields instanceof PlainHeaders ? new PlainHeaders({ ...fields.record }) : new Headers(fields);
    return new JsonResponse(content, this.#status, copy, this.#statusText) as unknown as Response;
  }

  toNative(): Response {
    const headers = this.#fields instanceof PlainHeaders ? this.#fields.record : this.#fields;
    return new Response(this.#native?.body ?? this.#content, {
      status: this.#status,
      statusText: this.#statusText,
      headers,
    });
  }

  /** Put off until the first response, since the first use of `Response` makes Node load its `fetch`. */
  static #inherit(): void {
    JsonResponse.#inherits = true;
    // A host's own `Response` may have private fields, which it would expect of its instances.
    const base = basePrototype(Response.prototype);
    Object.setPrototypeOf(this.prototype, base);
    for (const [key, value] of Object.entries({
      url: '',
      type: 'default',
      redirected: false,
    })) {
      Object.defineProperty(this.prototype, key, { value });
    }

    // Every other member, whichever this version of Node has, is delegated to a native `Response`.
    const native = (response: JsonResponse) => (response.#native ??= response.toNative());
    for (const key of Reflect.ownKeys(base)) {
      const { get, value } = Object.getOwnPropertyDescriptor(base, key)!;
      if (Object.hasOwn(this.prototype, key) || (!get && typeof value !== 'function')) continue;
      function delegate(this: JsonResponse, ...args: unknown[]): unknown {
        const target = typeof key === 'string' ? native(this) : this.toNative();
        const member = Reflect.get(target, key);
        return get ? member : member.apply(target, args);
      }
      Object.defineProperty(this.prototype, key, get ? { get: delegate } : { value: delegate });
    }
  }
}
