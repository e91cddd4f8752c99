import type { Call } from './call.ts';
import type { AuthContext } from './handler-types.ts';

/**
 * `request`, `signal` and `connection` are costly and seldom read, so they are getters. They are own
 * properties so that spreading a context keeps them.
 */
class Context {
  readonly #call: Call;

  static readonly #lazy = (['request', 'signal', 'connection'] as const).map((name) => {
    const descriptor: PropertyDescriptor & ThisType<Context> = {
      enumerable: true,
      get() {
        return this.#call[name];
      },
    };
    return { name, descriptor };
  });

  static callOf(context: object): Call | undefined {
    return #call in context ? context.#call : undefined;
  }

  constructor(call: Call) {
    this.#call = call;
    for (const { name, descriptor } of Context.#lazy) Object.defineProperty(this, name, descriptor);
  }
}

export function authContext(call: Call, params: unknown): AuthContext {
  return Object.assign(new Context(call), { params, nsid: call.nsid }) as unknown as AuthContext;
}

export function handlerContext(call: Call, params: unknown, credentials: unknown, input?: unknown): object {
  return Object.assign(new Context(call), { params, input, credentials });
}

/** A header of a context's request, read without building the `Request` where that can be avoided. */
export function headerOf(context: { readonly request: Request }, name: string): string | null {
  const call = Context.callOf(context);
  return call ? call.header(name) : context.request.headers.get(name);
}
