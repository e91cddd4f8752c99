import type {
  BaseSchema,
  InferOutput,
  ObjectSchema,
  XRPCBlobBodyParam,
  XRPCBodyParam,
  XRPCLexBodyParam,
  XRPCProcedureMetadata,
  XRPCQueryMetadata,
  XRPCSubscriptionMetadata,
} from '@atcute/lexicons/validations';

import type { Promisable } from '../../base/index.ts';
import type { MethodSchema } from '../../schema/index.ts';
import type { JSONResponse } from '../http/index.ts';
import type { AuthHook, BodyLimits, CallContext, FromRouter, RateLimits } from '../pipeline/index.ts';
import type { Connection } from '../runtime/index.ts';

export type ParamsOf<TSchema extends MethodSchema> = TSchema['params'] extends ObjectSchema
  ? InferOutput<TSchema['params']>
  : Record<never, never>;

export type HandlerContext<TParams, TCredentials, TContext> = CallContext<TParams> &
  FromRouter<TContext> & {
    /** What the auth hook returned. */
    credentials: TCredentials;
  };

export type InputOf<TInput extends XRPCBodyParam> = TInput extends XRPCLexBodyParam
  ? { input: InferOutput<TInput['schema']> }
  : TInput extends XRPCBlobBodyParam
    ? { request: { readonly body: ReadableStream<Uint8Array> } } & SchemalessInput<TInput>
    : unknown;

/** `strict` parses JSON that has no schema. The types show only that a method has encodings, and not which. */
type SchemalessInput<TInput> = TInput extends { encoding: readonly string[] } ? { input?: unknown } : unknown;

// `json()` infers the type of its argument from the `JSONResponse` member of this union.
export type OutputOf<TOutput extends XRPCBodyParam> = TOutput extends null
  ? Response | void
  : TOutput extends XRPCLexBodyParam
    ? Response | JSONResponse<InferOutput<TOutput['schema']>>
    : Response;

/** With no type given for `credentials`, a test may call a handler without them, and without `connection`. */
export type ContextOf<TSchema extends MethodSchema, TCredentials, TContext> = [TCredentials] extends [never]
  ? Omit<CallContext<ParamsOf<TSchema>>, 'connection'> &
      FromRouter<TContext> & { connection?: Connection; credentials?: unknown }
  : HandlerContext<ParamsOf<TSchema>, TCredentials, TContext>;

export type QueryContext<
  TQuery extends XRPCQueryMetadata,
  TCredentials = never,
  TContext = never,
> = ContextOf<TQuery, TCredentials, TContext>;

export type ProcedureContext<
  TProcedure extends XRPCProcedureMetadata,
  TCredentials = never,
  TContext = never,
> = ContextOf<TProcedure, TCredentials, TContext> & InputOf<TProcedure['input']>;

export type QueryHandler<TQuery extends XRPCQueryMetadata, TCredentials = never, TContext = never> = (
  context: QueryContext<TQuery, TCredentials, TContext>,
) => Promisable<OutputOf<TQuery['output']>>;

export type ProcedureHandler<
  TProcedure extends XRPCProcedureMetadata,
  TCredentials = never,
  TContext = never,
> = (
  context: ProcedureContext<TProcedure, TCredentials, TContext>,
) => Promisable<OutputOf<TProcedure['output']>>;

/** What a group and a method can set. */
export interface GroupOptions<TCredentials = undefined, TContext = never, TParams = unknown> {
  /** Write it above `rateLimit` and `handler`, which get their `credentials` type from it. */
  auth?: AuthHook<TCredentials, TParams, TContext> | undefined;
  /** Overrides the router's limits. */
  limits?: BodyLimits | undefined;
  /** Counted after `auth` and before the body is read. */
  rateLimit?: RateLimits<HandlerContext<TParams, NoInfer<TCredentials>, TContext>> | undefined;
  /** Overrides the router's, which turns on stricter checks of params and input. */
  strict?: boolean | undefined;
  /** Overrides the router's. 0 turns it off. */
  timeoutSeconds?: number | undefined;
}

export type RouteConfig<TSchema extends MethodSchema, TCredentials, TContext> = GroupOptions<
  TCredentials,
  TContext,
  ParamsOf<TSchema>
>;

export interface QueryConfig<
  TQuery extends XRPCQueryMetadata = XRPCQueryMetadata,
  TCredentials = never,
  TContext = never,
> extends RouteConfig<TQuery, TCredentials, TContext> {
  handler: (
    context: ContextOf<TQuery, NoInfer<TCredentials>, TContext>,
  ) => Promisable<OutputOf<TQuery['output']>>;
}

export interface ProcedureConfig<
  TProcedure extends XRPCProcedureMetadata = XRPCProcedureMetadata,
  TCredentials = never,
  TContext = never,
> extends RouteConfig<TProcedure, TCredentials, TContext> {
  handler: (
    context: ContextOf<TProcedure, NoInfer<TCredentials>, TContext> & InputOf<TProcedure['input']>,
  ) => Promisable<OutputOf<TProcedure['output']>>;
}

export type MessageOf<TSubscription extends XRPCSubscriptionMetadata> =
  TSubscription['message'] extends BaseSchema ? InferOutput<TSubscription['message']> : never;

/** Here `signal` aborts when the socket closes, whichever side closed it. */
export type SubscriptionContext<
  TSubscription extends XRPCSubscriptionMetadata,
  TCredentials = never,
  TContext = never,
> = ContextOf<TSubscription, TCredentials, TContext>;

export type SubscriptionHandler<
  TSubscription extends XRPCSubscriptionMetadata,
  TCredentials = never,
  TContext = never,
> = (
  context: SubscriptionContext<TSubscription, TCredentials, TContext>,
) => AsyncIterable<MessageOf<TSubscription>>;

export interface SubscriptionConfig<
  TSubscription extends XRPCSubscriptionMetadata = XRPCSubscriptionMetadata,
  TCredentials = never,
  TContext = never,
> extends Omit<RouteConfig<TSubscription, TCredentials, TContext>, 'limits' | 'timeoutSeconds'> {
  handler: SubscriptionHandler<TSubscription, NoInfer<TCredentials>, TContext>;
}

/**
 * `SubscriptionConfig`, with the handler's two sides typed apart. As one function type, TypeScript either
 * widens the `$type` of a yielded message to `string` or settles `credentials` before it has read `auth`.
 */
export interface InferredSubscriptionConfig<
  TSubscription extends XRPCSubscriptionMetadata,
  TCredentials,
  TContext,
> extends Omit<SubscriptionConfig<TSubscription, TCredentials, TContext>, 'handler'> {
  handler: ((context: SubscriptionContext<TSubscription, NoInfer<TCredentials>, TContext>) => unknown) &
    NoInfer<(context: never) => AsyncIterable<MessageOf<TSubscription>>>;
}

declare const orderHint: unique symbol;

/**
 * TypeScript reads options from the top, so a handler above an inline `auth` settles `credentials` too early, on the
 * inherited type. The compiler's error then names this interface, and its name says what to do.
 */
interface WriteAuthAboveHandlerAndRateLimit {
  readonly [orderHint]: never;
}

type Hint<TCredentials, TInherited> = [TCredentials, TInherited] extends [TInherited, TCredentials]
  ? WriteAuthAboveHandlerAndRateLimit
  : never;

export interface HintedAuth<TCredentials, TInherited, TParams, TContext> {
  /** Write it above `rateLimit` and `handler`, which get their `credentials` type from it. */
  auth?: AuthHook<TCredentials | Hint<NoInfer<TCredentials>, TInherited>, TParams, TContext> | undefined;
}
