import type { InferInput, ObjectSchema, XRPCSubscriptionMetadata } from '@atcute/lexicons/validations';

import { checkOptionNames, readChoice, readNumbers } from '../base/index.ts';
import type { MessageOf } from '../index.ts';
import { compileValidator, type Lexicon, messageKindsOf, typeOf, unwrapSchema } from '../schema/index.ts';
import { Consumer, type ConsumerSpec } from './consumer/consumer.ts';
import type { EventHandler } from './consumer/handlers.ts';
import { CONSUMER_OPTIONS, type ConsumerOptions, settingsOf } from './consumer/options.ts';
import { invalid } from './error.ts';
import { type IngestStatus, Monitor } from './monitor.ts';
import { type Message, PROTOCOLS } from './stream/frames.ts';
import { SOCKET_OPTIONS, socketSettingsOf } from './stream/options.ts';
import { SocketReader } from './stream/socket-reader.ts';
import { serversOf, type SubscriptionOptions, SubscriptionStream } from './stream/subscription.ts';

type ParamsOption<TParams> = TParams extends ObjectSchema
  ? object extends Omit<InferInput<TParams>, 'cursor'>
    ? { params?: Omit<InferInput<TParams>, 'cursor'> | undefined }
    : { params: Omit<InferInput<TParams>, 'cursor'> }
  : { params?: undefined };

export type FollowOptions<
  TSubscription extends XRPCSubscriptionMetadata,
  TTransaction = undefined,
> = SubscriptionOptions &
  ConsumerOptions<TTransaction> &
  ParamsOption<TSubscription['params']> & {
    /** Gets each valid message, one at a time and in order. The cursor is saved only after it has finished. */
    handler: EventHandler<MessageOf<TSubscription>, NoInfer<TTransaction>>;
    /** The cursor that a message stands for, if it does. Default: its `seq`. */
    cursorOf?: ((message: MessageOf<TSubscription>) => number | string | undefined) | undefined;
    /** Offers only this subprotocol. Default: all three. */
    subprotocol?: 'xrpc.v0.cbor' | 'xrpc.v1.cbor' | 'xrpc.v1.json' | undefined;
    /** Ends on reaching the present, or after this long. Default: it never does. */
    catchUpSeconds?: number | undefined;
    signal?: AbortSignal | undefined;
  };

/** Resolves once `signal` has aborted and what was under way is saved. Rejects with an `IngestError`. */
export interface Following extends Promise<void> {
  status(): IngestStatus;
}

type AnyOptions = SubscriptionOptions & {
  params?: object | undefined;
  handler: EventHandler<never, never>;
  cursorOf?: ((message: never) => unknown) | undefined;
  subprotocol?: string | undefined;
};

const FOLLOW_OPTIONS: readonly string[] = [
  ...CONSUMER_OPTIONS,
  ...SOCKET_OPTIONS,
  'sequence',
  'startAt',
  'params',
  'handler',
  'cursorOf',
  'subprotocol',
  'catchUpSeconds',
  'signal',
];

function cursorReader(
  { nsid, params }: XRPCSubscriptionMetadata,
  members: ObjectSchema[],
  given: AnyOptions['cursorOf'],
) {
  if (!params?.shape.cursor) return undefined;
  if (given) return given as (message: Message) => unknown;
  if (members.length > 0 && !members.some(({ shape }) => shape && 'seq' in shape)) {
    throw new TypeError(`the messages of ${nsid} have no seq: set cursorOf to say which field is the cursor`);
  }
  return ({ seq }: Message) => seq;
}

function specOf(
  schema: XRPCSubscriptionMetadata,
  options: AnyOptions,
  monitor: Monitor,
): ConsumerSpec<Message> {
  if (schema?.type !== 'xrpc_subscription') throw new TypeError("follow needs a subscription's schema");
  if (typeof options.handler !== 'function') throw new TypeError('handler must be a function');
  const { nsid, message: union } = schema;
  const { handler, subprotocol, startAt } = options;
  readChoice('subprotocol', subprotocol, PROTOCOLS);

  const members = messageKindsOf(schema);
  const knownTypes = union?.type === 'variant' ? new Set(members.map(typeOf)) : undefined;
  const check = union ? compileValidator(union, invalid) : (message: unknown) => message;
  const cursorOf = cursorReader(schema, members, options.cursorOf);
  const servers = serversOf(nsid, options, options.params);
  const subscription = {
    ...servers,
    nsid,
    startAt,
    cursorOf,
    protocols: subprotocol ? [subprotocol] : PROTOCOLS,
  };
  const settings = socketSettingsOf(options);
  const nameOf = (message: Message) => `${message.$type ?? nsid} ${String(cursorOf?.(message) ?? 'message')}`;

  return {
    name: nsid,
    handlers: () => [handler],
    open: (context) =>
      new SocketReader(
        new SubscriptionStream({ ...subscription, eventsOf: (message) => [message] }, context),
        settings,
        context,
      ),
    callFor(message) {
      // A lexicon gains kinds of message over time, and the specification says to pass over them.
      const { $type } = message;
      if (
        knownTypes &&
        typeof $type === 'string' &&
        !knownTypes.has($type.replace(/#main$/, '')) &&
        !knownTypes.has($type)
      ) {
        return undefined;
      }
      const event = monitor.checkEvent(message, check, nameOf);
      return event === undefined ? undefined : { handler, event };
    },
    keyOf: () => undefined,
    nameOf,
  };
}

/**
 * Reads a subscription into `handler`, through reconnects, and keeps its place in `cursor`.
 *
 * @example
 * await follow(ComAtprotoLabelSubscribeLabels, {
 *   url: 'wss://labeler.example.com',
 *   startAt: 0,
 *   handler: (message) => console.log(message),
 * });
 */
export function follow<TSubscription extends XRPCSubscriptionMetadata, TTransaction = undefined>(
  subscription: Lexicon<TSubscription>,
  options: FollowOptions<NoInfer<TSubscription>, TTransaction>,
): Following {
  const monitor = new Monitor(options.onError);
  const run = async () => {
    checkOptionNames<Record<string, unknown>>('follow', { ...options }, FOLLOW_OPTIONS, {
      source: 'on an Indexer: follow takes url',
    });
    const spec = specOf(unwrapSchema(subscription), options as AnyOptions, monitor);
    const { catchUpSeconds } = readNumbers({ catchUpSeconds: Infinity }, options);
    await new Consumer(spec, settingsOf(options), monitor).run(
      options.signal,
      options.catchUpSeconds && catchUpSeconds,
    );
  };
  return Object.assign(run(), { status: () => monitor.status() });
}
