// Closing a socket that has unread bytes resets it, and the reset can overtake the response. Some clients also
// read nothing until they have sent everything. So the rest of a refused upload is read and thrown away.
import { type Chunks, chunksOf, startTimeout, streamOf, withTimeout } from '../../base/index.ts';

/** The longest that an upload is drained. */
const DRAIN_MS = 10_000;
/** A client that has sent nothing for this long is waiting for the end of the response. */
const QUIET_MS = 250;

/** Throws the rest of an upload away. Gives whether it came to its end, and in time. */
export function drain(upload: Chunks, onChunk?: () => void): Promise<boolean> {
  let hasGivenUp = false;
  const read = async () => {
    for await (const _chunk of upload) {
      if (hasGivenUp) break;
      onChunk?.();
    }
    return true;
  };
  return withTimeout(read(), DRAIN_MS, () => new Error('timed out')).catch(() => {
    hasGivenUp = true;
    return false;
  });
}

/** Sends a response at once, but ends it only when the upload ends or goes quiet: its end lets the runtime hang up. */
export function whileDraining(response: Response, upload: Chunks): Response {
  const mayEnd = new Promise<void>((resolve) => {
    const startQuiet = () => startTimeout(QUIET_MS, resolve);
    let cancelQuiet = startQuiet();
    const restartQuiet = () => {
      cancelQuiet();
      cancelQuiet = startQuiet();
    };
    void drain(upload, restartQuiet).then(() => resolve(cancelQuiet()));
  });
  async function* body() {
    yield* chunksOf(response.body);
    await mayEnd;
  }
  return new Response(streamOf(body()), response);
}
