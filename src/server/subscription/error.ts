import { isResponse, XRPCError } from '../http/index.ts';
import type { WebSocketConnection } from '../pipeline/index.ts';
import type { FrameEncoder } from './frames.ts';

export interface XRPCSubscriptionErrorOptions {
  /** The name that clients branch on, such as `FutureCursor`. */
  error: string;
  message?: string | undefined;
  /** The WebSocket close code. One that cannot be sent becomes the default. Default: 1008. */
  closeCode?: number | undefined;
  /** For your logs. Never sent to the client. */
  cause?: unknown;
}

/**
 * Thrown from a subscription's handler, it ends the subscription with one error frame and a close.
 *
 * @example
 * throw new XRPCSubscriptionError({ error: 'FutureCursor' });
 */
export class XRPCSubscriptionError extends Error {
  readonly error: string;
  readonly closeCode: number;

  constructor({ error, message, closeCode = 1008, cause }: XRPCSubscriptionErrorOptions) {
    super(message, cause === undefined ? undefined : { cause });
    this.name = new.target.name;
    this.error = error;
    this.closeCode = closeCode;
  }
}

/** RFC 6455 leaves 123 bytes for the reason of a close. */
const MAX_REASON_BYTES = 123;

function isSendable(code: number): boolean {
  const isStandard = code >= 1000 && code <= 1014 && (code < 1004 || code > 1006);
  return Number.isInteger(code) && (isStandard || (code >= 3000 && code <= 4999));
}

/** What the client is told of a thrown value. */
async function describe(thrown: unknown): Promise<{ error: string; message?: string; closeCode?: number }> {
  if (thrown instanceof XRPCSubscriptionError || thrown instanceof XRPCError) return thrown;
  if (!isResponse(thrown)) return { error: 'InternalServerError', closeCode: 1011 };

  // An auth hook that is shared with queries may refuse with a `Response`.
  const body = await (async () => thrown.clone().json())().catch(() => undefined);
  return typeof body?.error === 'string'
    ? { error: body.error, message: body.message }
    : { error: 'InvalidRequest', message: `refused with HTTP status ${thrown.status}` };
}

/** Sends one error frame and closes. */
export async function endWithError(
  socket: WebSocketConnection,
  encoder: FrameEncoder,
  thrown: unknown,
): Promise<void> {
  const { error, message, closeCode = 1008 } = await describe(thrown);
  try {
    await socket.send(encoder.error(error, message || undefined) as Uint8Array);
  } finally {
    socket.close(
      isSendable(closeCode) ? closeCode : 1008,
      error.replace(/[^ -~]/gu, '?').slice(0, MAX_REASON_BYTES),
    );
  }
}
