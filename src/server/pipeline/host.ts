// What hosts pass to `router.fetch`, as far as it is the same on every runtime.
import type { Connection } from '../runtime/index.ts';

/** The second and third arguments of `router.fetch`. */
export interface HostArguments {
  readonly env?: unknown;
  readonly ctx?: unknown;
}

interface Lifetime {
  waitUntil(work: Promise<unknown>): void;
}

/** A Worker's execution context, the user's `{ waitUntil }`, or the context in SvelteKit's request event. */
export function lifetimeOf({ env, ctx }: HostArguments): Lifetime | undefined {
  const candidates = [ctx, env, (env as { platform?: { ctx?: unknown } } | undefined)?.platform?.ctx];
  return candidates.find((candidate): candidate is Lifetime => Object(candidate).waitUntil);
}

interface AddressSource {
  /** Given by the user. */
  remoteAddr?: unknown;
  /** SvelteKit's request event. */
  getClientAddress?(): string | undefined;
}

export function givenConnection(env: unknown): Connection | undefined {
  const source = env as AddressSource | null | undefined;
  if (typeof source?.remoteAddr === 'string') return { remoteAddr: source.remoteAddr };
  try {
    const remoteAddr = source?.getClientAddress?.();
    return remoteAddr ? { remoteAddr } : undefined;
  } catch {
    // SvelteKit throws when its adapter does not know the address.
    return undefined;
  }
}
