// Bun resets a connection that has been silent for ten seconds, even while a handler is working on its request, and
// tells nobody. Extending that timeout for every request would be costly, so a timer does it for slow requests.
import { setInterval } from 'node:timers';

import { after, isPromise, type Promisable } from '../../../base/index.ts';
import { isJson } from '../reusable-json.ts';

/**
 * The longest timeout that Bun takes. With 0, for no limit, the connection would also stay for good after its
 * response.
 */
const LONGEST_SECONDS = 255;
/** A POST may be a client that has stalled in its upload, so it is not extended for ever. */
const POST_EXTENSIONS = 300;

interface BunServer {
  requestIP(request: Request): unknown;
  timeout?(request: Request, seconds: number): void;
}

interface Pending {
  readonly request: Request;
  readonly server: BunServer;
  extensions: number;
  isAnswered: boolean;
}

/** An array with reused slots, which is several times cheaper than a `Set` for entries that live so briefly. */
const slots: (Pending | undefined)[] = [];
const freeSlots: number[] = [];
let timer: NodeJS.Timeout | undefined;

function release(slot: number): void {
  slots[slot] = undefined;
  freeSlots.push(slot);
}

function extendAll(): void {
  slots.forEach((call, slot) => {
    if (call === undefined) return;
    const { request, server } = call;
    const isSpent = request.method === 'POST' && call.extensions++ >= POST_EXTENSIONS;
    // `requestIP` is the one sign that a response has been sent whole.
    if (call.isAnswered && (isSpent || !server.requestIP(request))) release(slot);
    else if (!isSpent) server.timeout?.(request, LONGEST_SECONDS);
  });
  if (freeSlots.length < slots.length) return;
  slots.length = freeSlots.length = 0;
  timer = void clearInterval(timer);
}

/** True for a value of `json()` and for an upgrade. Any other body may be a stream that pauses. */
function isSentAtOnce(response: Response): boolean {
  return isJson(response) || response.status === 101;
}

/** Keeps Bun from resetting this request's connection until its response has been sent. */
export function holdOpen(
  request: Request,
  server: BunServer,
  response: Promisable<Response>,
): Promisable<Response> {
  if (!isPromise(response) && isSentAtOnce(response)) return response;
  const slot = freeSlots.pop() ?? slots.length;
  const call = (slots[slot] = { request, server, extensions: 0, isAnswered: false as boolean });
  timer ??= setInterval(extendAll, 1000).unref();
  return after(response, (settled) => {
    if (isSentAtOnce(settled)) release(slot);
    else call.isAnswered = true;
    return settled;
  });
}
