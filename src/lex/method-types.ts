import type {
  BaseSchema,
  ObjectSchema,
  XRPCBlobBodyParam,
  XRPCLexBodyParam,
  XRPCProcedureMetadata,
  XRPCQueryMetadata,
  XRPCSubscriptionMetadata,
} from '@atcute/lexicons/validations';
import type {
  InferInput,
  InferOutput,
  LexValue,
  ParamsSchema,
  Payload,
  Procedure,
  Query,
  Subscription,
  Validator,
} from '@atproto/lex-schema';

export type LexMethod = Query | Procedure | Subscription;

/** An atcute object schema, as the router's types require, whose values have lex's types. */
type Typed<TInput, TOutput = TInput> = ObjectSchema<{}> & BaseSchema<TInput, TOutput>;

type Received<TSchema extends Validator> = Typed<InferInput<TSchema>, InferOutput<TSchema>>;

type Params<TParams extends ParamsSchema> = keyof TParams['shape'] extends never ? null : Received<TParams>;

type Body<TPayload extends Payload, TJson extends ObjectSchema> = TPayload['encoding'] extends undefined
  ? null
  : TPayload['encoding'] extends 'application/json'
    ? XRPCLexBodyParam<TJson>
    : XRPCBlobBodyParam;

type Input<TPayload extends Payload> = Body<
  TPayload,
  TPayload['schema'] extends Validator ? Received<TPayload['schema']> : Typed<LexValue>
>;

/** As on lex's own server, a handler may leave out a field that has a default. */
type Output<TPayload extends Payload> = Body<
  TPayload,
  Typed<TPayload['schema'] extends Validator ? InferInput<TPayload['schema']> : LexValue>
>;

type Metadata<TMethod extends LexMethod> = TMethod extends Query
  ? XRPCQueryMetadata<Params<TMethod['parameters']>, Output<TMethod['output']>, TMethod['nsid']>
  : TMethod extends Procedure
    ? XRPCProcedureMetadata<
        Params<TMethod['parameters']>,
        Input<TMethod['input']>,
        Output<TMethod['output']>,
        TMethod['nsid']
      >
    : TMethod extends Subscription
      ? XRPCSubscriptionMetadata<Params<TMethod['parameters']>, Received<TMethod['message']>, TMethod['nsid']>
      : never;

/** What `fromLex` makes of a query, a procedure or a subscription. */
export type FromLex<TMethod extends LexMethod> = Metadata<TMethod> & {
  /** The error names that the lexicon declares. */
  readonly errors: TMethod['errors'] extends undefined ? readonly [] : NonNullable<TMethod['errors']>;
};
