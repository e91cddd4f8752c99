import type { ServerError } from '../error.ts';
import type { Position } from '../position.ts';
import type { Delivery } from '../reader.ts';
import type { Frame } from '../socket/client-socket.ts';

/** Thrown by a stream that needs a new connection, though nothing has failed. */
export class Reconnect extends Error {}

/**
 * Opens a second connection, and gives the first thing that `pick` finds in its frames, or nothing if the server falls
 * silent first. Rejects if the connection fails or `pick` throws.
 */
export type Peek = <T>(
  url: URL,
  pick: (frame: Frame) => T | undefined,
  waitMs?: number,
) => Promise<T | undefined>;

export interface StreamRequest {
  readonly url: URL;
  /** A frame to send once the connection is open. */
  readonly hello?: string | undefined;
}

/** The protocol of one kind of stream, and how far it has been read. */
export interface Stream<TEvent> {
  /** Tried in turn. */
  readonly urls: readonly URL[];
  readonly protocols: readonly string[];
  /** Whether the protocol has a way to go on where a connection left off. */
  readonly canResume: boolean;
  /** True until there is a cursor to go on from. Whatever is sent between two connections is then missed. */
  readonly lacksCursor?: boolean;
  /** True while the server is known to have an event that it has not sent on this connection. */
  readonly isEventOwed?: boolean;
  /** True if each event's time is the claim of its author's server, so that one alone proves nothing. */
  readonly hasAuthorsTimes?: boolean;
  /** Whether `read` can pass a frame that is over `messageBytes`, at the cost of its records. */
  readonly skipsLargeRecords?: boolean;
  /** What to try if the server has no such stream. */
  advice(url: URL): string;
  /** Called before each connection. */
  resume(url: URL, peek: Peek): Promise<StreamRequest>;
  /** Called when a connection opens. May give a position to save before there is any event. */
  opened?(isLastStillOpen: boolean): Position | undefined;
  /** Called when a connection fails, and may likewise give a position. */
  failed?(): Position | undefined;
  /** Gives nothing for a message that has been read before. Throws a `ServerError` for an error frame. */
  read(frame: Frame, isTooLarge: boolean): Delivery<TEvent> | undefined;
  /** Says whether the error was about the cursor, and the stream has moved to another. */
  recover?(error: ServerError): boolean;
  /** Called when a connection has been quiet for a few seconds. Says whether no event is owed. May throw `Reconnect`. */
  checkQuiet(peek: Peek): Promise<boolean>;
}
