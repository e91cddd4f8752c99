// The checks of a labeler's server.
import { messageOf } from '../../base/index.ts';
import { ServerError } from '../../ingest/internal.ts';
import type { Label } from '../../labeler/index.ts';
import { queryLabels } from '../../labeler/internal.ts';
import { xrpcUrl } from '../request.ts';
import type { Client } from './client.ts';
import { bodyOf, validated } from './diagnose.ts';
import { readStream, type StreamResult } from './label-stream.ts';
import type { Sample } from './labels.ts';
import { asProblem, Problem, type Section, shorten } from './report.ts';

const MAX_LABELS = 500;
const QUERY_LIMIT = 20;
/** How long to wait for a message that the stream must send. */
const REQUIRED_WAIT_MS = 4000;
/** How long to wait when the stream may have nothing to send. */
const OPTIONAL_WAIT_MS = 1500;

export async function sampleLabels(client: Client, origin: string): Promise<Label[]> {
  const url = xrpcUrl(origin, queryLabels.nsid, { uriPatterns: '*', limit: QUERY_LIMIT });
  const body = bodyOf('queryLabels', await client.get(url, { follow: true }));
  const fix = 'Leave out fields that have no value, and send sig as { "$bytes": … }.';
  const { labels } = validated<{ labels: Label[] }>(queryLabels.output.schema, body, 'queryLabels', fix);
  return labels.slice(0, QUERY_LIMIT);
}

/** Reads the first labels of the stream, for a labeler that does not serve queryLabels. */
export async function firstLabels(client: Client, origin: string): Promise<Label[]> {
  const { messages } = await readStream(client, origin, {
    cursor: 0,
    maxLabels: 1,
    waitMs: OPTIONAL_WAIT_MS,
  });
  return messages.flatMap(({ labels }) => labels);
}

async function checkReplay(
  client: Client,
  section: Section,
  origin: string,
  { messages }: StreamResult,
): Promise<void> {
  const id = 'labeler.replay';
  const seqs = messages.map(({ seq }) => seq);
  const at = seqs.findIndex((seq, index) => seq <= (seqs[index - 1] ?? 0));
  if (at >= 0) {
    const message = `seq ${seqs[at]} comes ${at === 0 ? 'first' : `after ${seqs[at - 1]}`}.`;
    return section.fail(id, message, 'Number messages from 1 upward, and keep the count across restarts.');
  }
  if (seqs.length < 2) return section.pass(id, 'It replays from cursor 0.');

  const [cursor, next] = seqs.slice(-2) as [number, number];
  const resumed = await readStream(client, origin, { cursor, maxLabels: 1, waitMs: REQUIRED_WAIT_MS });
  const first = resumed.messages[0]?.seq;
  // Servers differ on whether the cursor's own message is sent again.
  if (first === cursor || first === next) return section.pass(id, 'It replays from a cursor, in order.');
  section.fail(
    id,
    `From cursor ${cursor} it sent ${first === undefined ? 'nothing' : `seq ${first}`}, and not seq ${next}.`,
    'Send every message after the cursor. A reverse proxy must pass the query string on.',
  );
}

async function checkFutureCursor(
  client: Client,
  section: Section,
  origin: string,
  head: number,
): Promise<void> {
  const { ending } = await readStream(client, origin, {
    cursor: head + 1_000_000,
    maxLabels: 1,
    waitMs: OPTIONAL_WAIT_MS,
  });
  if (ending instanceof ServerError && ending.error === 'FutureCursor') {
    return section.pass('labeler.cursor', 'It refuses a cursor from the future.');
  }
  section.warn(
    'labeler.cursor',
    'It takes a cursor from the future, so after a loss of its database readers would miss labels unawares.',
    'Send the error FutureCursor.',
  );
}

/** Checks queryLabels and subscribeLabels. Gives the labels that were read, if there are any. */
export async function checkLabelServer(
  client: Client,
  section: Section,
  origin: string,
): Promise<Sample | undefined> {
  const queried = await sampleLabels(client, origin).catch(asProblem);
  const hasLabels = !(queried instanceof Problem) && queried.length > 0;
  if (queried instanceof Problem) section.add('labeler.query', 'warn', queried);
  else section.pass('labeler.query', 'queryLabels answers.');

  const options = {
    cursor: 0,
    maxLabels: MAX_LABELS,
    waitMs: hasLabels ? REQUIRED_WAIT_MS : OPTIONAL_WAIT_MS,
  };
  const stream = await section.attempt('labeler.stream', () => readStream(client, origin, options));
  if (!stream) return undefined;
  const { messages, ending } = stream;
  if (ending === 'quiet' || ending === 'enough') {
    section.pass('labeler.stream', 'subscribeLabels opens a WebSocket.');
  } else {
    const why = ending === 'closed' ? 'the server closed it' : shorten(messageOf(ending));
    const fix = "Keep it open for new labels. See the service's log, and the reverse proxy's timeouts.";
    section[messages.length > 0 ? 'warn' : 'fail']('labeler.stream', `The stream opened, but ${why}.`, fix);
    if (messages.length === 0) return undefined;
  }

  const labels = messages.flatMap((message) => message.labels);
  if (labels.length === 0) {
    if (hasLabels) {
      const message = 'queryLabels has labels, but the stream sends none from cursor 0.';
      section.fail(
        'labeler.replay',
        message,
        'Replay stored labels. A reverse proxy must pass the query string on.',
      );
    } else {
      const message = 'It has no labels yet, so replay, signatures and values cannot be checked.';
      section.skip('labeler.labels', message, 'Add a label, and check again.');
    }
    return undefined;
  }
  await section.attempt('labeler.replay', () => checkReplay(client, section, origin, stream));
  const isComplete = ending !== 'enough';
  if (isComplete) {
    const head = messages.at(-1)!.seq;
    await section.attempt('labeler.cursor', () => checkFutureCursor(client, section, origin, head), 'warn');
  }
  return { labels, isComplete, queried: hasLabels ? queried : [] };
}
