import { adminAuth } from '../../auth/index.ts';
import { checkOptionNames, chunksOf, collect } from '../../base/index.ts';
import { type AuthContext, type FetchMiddleware, InvalidRequestError, lightMiddleware } from '../../index.ts';
import { DEFAULT_LIMITS } from '../../server/internal.ts';
import type { Indexer } from '../indexer.ts';
import { type Message, parseJsonFrame, withoutRecord } from '../stream/frames.ts';
import { MAX_FRAME_BYTES, MESSAGE_BYTES } from '../stream/options.ts';
import { tapEvents } from './tap.ts';

export interface TapWebhookOptions {
  /** Tap's `TAP_ADMIN_PASSWORD`, which it sends with each event. Throws at once if it is empty or missing. */
  password: string | undefined;
  /** The path in `TAP_WEBHOOK_URL`. Default: `/tap`. */
  path?: string | undefined;
}

async function readEvent(request: Request): Promise<Message> {
  const body = await collect(chunksOf(request.body), MAX_FRAME_BYTES);
  try {
    if (body) return parseJsonFrame(body.length > MESSAGE_BYTES ? withoutRecord(body) : body);
  } catch {
    if (body!.length <= DEFAULT_LIMITS.jsonBytes) {
      throw new InvalidRequestError({ message: 'the body must be an event from Tap, in JSON' });
    }
  }
  const message = `a large body must be an event from Tap, in JSON, of at most ${MAX_FRAME_BYTES} bytes`;
  throw new InvalidRequestError({ status: 413, message });
}

/**
 * A middleware that takes the events that Tap posts, and gives them to an indexer with no source. It answers 200 once
 * the handler has finished. On anything else Tap sends the event again, so delivery is at least once.
 */
export function tapWebhook(indexer: Indexer, options: TapWebhookOptions): FetchMiddleware {
  checkOptionNames('tapWebhook', options, ['password', 'path']);
  const { password, path = '/tap' } = options;
  if (!password?.trim()) throw new TypeError("tapWebhook needs Tap's password, or anyone could post events");
  const authenticate = adminAuth(password);

  async function receive(request: Request): Promise<Response> {
    if (request.method !== 'POST') {
      throw new InvalidRequestError({
        status: 405,
        message: `${path} takes POST`,
        headers: { allow: 'POST' },
      });
    }
    await authenticate({ request } as AuthContext);
    for (const event of tapEvents(await readEvent(request))) await indexer.handle(event);
    return new Response(null, { status: 200 });
  }

  return lightMiddleware((call, next) => (call.path === path ? receive(call.request) : next()));
}
