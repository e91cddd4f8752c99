// The objects that context functions, auth hooks, rate limits and handlers are given.
import type { Call } from './call.ts';

/** What the stages of the pipeline have produced for one call so far. */
export interface CallState {
  params: unknown;
  /** The value of the router's `context` function. */
  context?: unknown;
  credentials?: unknown;
  /** Replaces `call.signal`, for a subscription or a method with `timeoutSeconds`. */
  signal?: AbortSignal | undefined;
}

const LAZY = Symbol('made when it is read');
/** The key under which a context gives its `Call`, unless user code may have replaced its `request`. */
const CALL = Symbol('call');

/**
 * `request`, `signal`, `connection` and `waitUntil` are costly and seldom read, yet spreading a context must keep them.
 * Own getters would do that, but defining them costs several times what a proxy does.
 */
class Context {
  [name: string | symbol]: unknown;
  readonly #call: Call;

  constructor(call: Call, { params, context, signal }: CallState) {
    this.#call = call;
    this.params = params;
    this.context = context;
    this.signal = signal ?? LAZY;
    this.request = this.connection = this.waitUntil = LAZY;
  }

  /** `console.log` looks through a proxy at its target. Some runtimes call this on the proxy, others on the target. */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return { ...(#call in this ? new Proxy(this, Context.traps) : (this as object)) };
  }

  static readonly traps: ProxyHandler<Context> = {
    get(fields, name, receiver) {
      const value = fields[name];
      if (value === LAZY) return fields.#call[name as keyof Call];
      const isOriginal =
        name === CALL && fields.request === LAZY && Object.getPrototypeOf(receiver) === Context.prototype;
      return isOriginal ? fields.#call : value;
    },
    getOwnPropertyDescriptor(fields, name) {
      // So that whatever copies or freezes the context gets the real value.
      if (fields[name] === LAZY) fields[name] = fields.#call[name as keyof Call];
      return Reflect.getOwnPropertyDescriptor(fields, name);
    },
  };
}

/** For the router's `context` function and for auth hooks. Only the former gets `env`, which may hold secrets. */
export function hookContext(call: Call, state: CallState, env?: unknown): object {
  const fields = new Context(call, state);
  fields.nsid = call.nsid;
  if (env !== undefined) fields.env = env;
  return new Proxy(fields, Context.traps);
}

/** For handlers, and for the functions of a rate limit. */
export function handlerContext(call: Call, state: CallState, input?: unknown): object {
  const fields = new Context(call, state);
  fields.credentials = state.credentials;
  fields.input = input;
  return new Proxy(fields, Context.traps);
}

/** A header of a context's request, read without building the `Request` where that can be avoided. */
export function headerOf(context: { request: Request }, name: string): string | null {
  const call = (context as unknown as Context)[CALL] as Call | undefined;
  return call ? call.header(name) : context.request.headers.get(name);
}
