export interface XRPCSubscriptionErrorOptions {
  /** The name that clients branch on, such as `FutureCursor`. */
  error: string;
  message?: string | undefined;
  /** The WebSocket close code. One that cannot be sent becomes the default. Default: 1008. */
  closeCode?: number | undefined;
  /** For your logs. Never sent to the client. */
  cause?: unknown;
}

/** Ends a subscription with one error frame and a close. */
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
