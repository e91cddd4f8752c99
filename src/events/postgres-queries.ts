import type { Format } from '../storage/internal.ts';

export const CHANNEL = 'xrpc_events';

/** `total` counts a log's events, and `ordinal` is an event's place in that count, which gaps in `seq` do not affect. */
export const FORMAT: Format = {
  table: 'xrpc_event_format',
  holds: 'events',
  versions: [1],
  schema: `
    CREATE TABLE xrpc_event_logs (log text PRIMARY KEY, head bigint NOT NULL, total bigint NOT NULL);
    CREATE TABLE xrpc_events (
      log text NOT NULL, seq bigint NOT NULL, ordinal bigint NOT NULL, time bigint NOT NULL, data bytea NOT NULL,
      PRIMARY KEY (log, seq)
    );`,
};

/**
 * $1 the log, $2 the events, $3 the least head, $4 the time now, $5 how long to wait for the lock. Gives no head for a
 * log that does not exist yet.
 *
 * The lock on the log's row lasts until the commit, which puts the numbers in commit order. A sequence would not: a
 * reader could see 8, and go on, while 7 is still to commit. As one statement, it holds the lock for no round trip.
 */
export const APPEND: string = `
  WITH setting AS MATERIALIZED (
    SELECT current_setting('lock_timeout') AS was, set_config('lock_timeout', $5, true)
  ), before AS MATERIALIZED (
    SELECT head, total FROM xrpc_event_logs
    WHERE log = $1 AND EXISTS (SELECT FROM setting) FOR NO KEY UPDATE
  ), moved AS (
    UPDATE xrpc_event_logs
    SET head = greatest(before.head, $3) + cardinality($2::bytea[]), total = before.total + cardinality($2)
    FROM before WHERE log = $1 RETURNING xrpc_event_logs.head
  ), added AS (
    INSERT INTO xrpc_events
    SELECT $1, greatest(before.head, $3) + n, before.total + n, $4, data
    FROM before, unnest($2) WITH ORDINALITY AS event (data, n)
  )
  SELECT before.head AS before, moved.head, (SELECT min(seq) FROM xrpc_events WHERE log = $1) AS oldest,
    pg_notify('${CHANNEL}', $1), set_config('lock_timeout', setting.was, true)
  FROM setting LEFT JOIN before ON true LEFT JOIN moved ON true`;

/** $1 the log, $2 how long to wait for another transaction that is creating it. */
export const CREATE_LOG: string = `
  WITH setting AS MATERIALIZED (
    SELECT current_setting('lock_timeout') AS was, set_config('lock_timeout', $2, true)
  ), created AS (
    INSERT INTO xrpc_event_logs SELECT $1, 0, 0 FROM setting ON CONFLICT DO NOTHING RETURNING 1
  )
  SELECT set_config('lock_timeout', was, true) FROM setting, (SELECT count(*) FROM created) AS done`;

/** $1 the log, $2 how many events to keep, $3 the cutoff time. */
export const RANGE: string = `
  SELECT head,
    (SELECT min(seq) FROM xrpc_events WHERE log = $1) AS first,
    (SELECT seq FROM xrpc_events WHERE log = $1 AND ordinal > total - $2 AND time >= $3 ORDER BY seq LIMIT 1) AS oldest,
    (SELECT time FROM xrpc_events WHERE log = $1 AND seq = head) AS time
  FROM xrpc_event_logs WHERE log = $1`;

/** $1 the log, $2 the oldest seq to keep. It removes nothing while another instance is trimming the log. */
export const REMOVE: string = `
  DELETE FROM xrpc_events
  WHERE log = $1 AND seq < $2 AND (SELECT pg_try_advisory_xact_lock(hashtext('xrpc_events'), hashtext($1)))`;

/** $1 the log, $2 the seq to read after, $3 how many events, $4 how many bytes. */
export const READ: string = `
  SELECT seq, time, data FROM (
    SELECT *, sum(length(data)) OVER (ORDER BY seq) - length(data) AS bytes_before
    FROM (SELECT seq, time, data FROM xrpc_events WHERE log = $1 AND seq > $2 ORDER BY seq LIMIT $3) AS next
  ) AS sized WHERE bytes_before < $4 ORDER BY seq`;
