/** Gives a function that returns `true` at most once in this time, so that an outage does not flood the logs. */
export function oncePer(ms: number): () => boolean {
  let last = -Infinity;
  return () => {
    // A clock that is set back must not silence the log until it has caught up.
    if (Math.abs(Date.now() - last) < ms) return false;
    last = Date.now();
    return true;
  };
}
