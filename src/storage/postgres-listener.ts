import type { PostgresConnection, PostgresPool } from './postgres.ts';

const RECONNECT_MS = 1000;
const ignore = () => {};

/**
 * Calls `listener` for each NOTIFY with this payload, and after each reconnect. Returns a function that stops it.
 * Failures are silent. The connection is not one of the pool's, so it cannot starve a small pool or hold up `pool.end()`.
 */
export function listenToPostgres(
  pool: PostgresPool,
  channel: string,
  payload: string,
  listener: () => void,
): () => void {
  const { Client, options } = pool as {
    Client?: new (options: unknown) => PostgresConnection;
    options?: unknown;
  };
  if (Client === undefined) return ignore;

  let session: PostgresConnection | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;

  function stop(): void {
    clearTimeout(timer);
    // A server that is paused or cut off never closes its side, which would keep the process alive.
    session?.unref?.();
    session?.end().catch(ignore);
    session = undefined;
  }

  function start(): void {
    const client = (session = new Client!(options));
    const restart = () => {
      if (session !== client) return;
      stop();
      timer = setTimeout(start, RECONNECT_MS);
    };
    client.on('error', restart);
    client.on('end', restart);
    client.on('notification', (message: { payload?: string }) => message.payload === payload && listener());
    client
      .connect()
      .then(() => client.query(`LISTEN ${channel}`))
      .then(listener, restart);
  }

  start();
  return stop;
}
