export type IngestErrorCode =
  /** A connection failed or ended. Another follows. */
  | 'ConnectionLost'
  /** The server sent nothing for `stallSeconds`. Another connection follows. */
  | 'Stalled'
  /** The server will not serve this request, so trying again is of no use. */
  | 'Refused'
  /** The server cannot go on from the cursor: it is too old, in the future, or another server's. */
  | 'CursorLost'
  /** After a change of Jetstream, events may be handled a second time. */
  | 'Replayed'
  /** The cursor could not be loaded or saved, or another consumer has moved it. */
  | 'CursorStoreFailed'
  /** A message or a record breaks its lexicon, and was skipped. */
  | 'InvalidEvent'
  /** A handler has used up its retries, or has taken longer than `timeoutSeconds`. */
  | 'HandlerFailed';

const MAX_MESSAGE_LENGTH = 1000;

/** What `onError` is told, and what a run rejects with. */
export class IngestError extends Error {
  override readonly name = 'IngestError';
  readonly code: IngestErrorCode;
  /** For `InvalidEvent` and `HandlerFailed`. */
  readonly event: unknown;

  constructor(code: IngestErrorCode, message: string, details: { event?: unknown; cause?: unknown } = {}) {
    // It quotes servers and records, and ends up on a terminal.
    const text = message
      .slice(0, MAX_MESSAGE_LENGTH)
      .replace(/\s*\n\s*/g, ' ')
      .replace(/[\p{Cc}\p{Bidi_Control}]/gu, '\ufffd');
    super(text, 'cause' in details ? { cause: details.cause } : undefined);
    this.code = code;
    this.event = details.event;
  }
}

/** An error frame, or the response to a handshake that was refused, which has a `status`. */
export class ServerError extends Error {
  readonly error: string | undefined;
  readonly status: number | undefined;

  constructor(body: unknown, status?: number) {
    const { error, message } = (body ?? {}) as Record<string, unknown>;
    const parts = [status && `HTTP ${status}`, error, message].filter((part) => typeof part === 'string');
    super(`the server answered ${parts.join(': ')}`);
    this.error = typeof error === 'string' ? error : undefined;
    this.status = status;
  }
}

/** Says why an event is to be skipped. */
export class InvalidEvent extends Error {}

export const invalid = (reason: string): Error => new InvalidEvent(reason);
