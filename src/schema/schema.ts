import { isNsid } from '@atcute/lexicons/syntax';
import type {
  ObjectSchema,
  XRPCProcedureMetadata,
  XRPCQueryMetadata,
  XRPCSubscriptionMetadata,
} from '@atcute/lexicons/validations';

export type HttpSchema = XRPCQueryMetadata | XRPCProcedureMetadata;

/** The schema object of a query, a procedure or a subscription. */
export type MethodSchema = XRPCQueryMetadata | XRPCProcedureMetadata | XRPCSubscriptionMetadata;

/** What a subscription's schema adds if its library has its own values for bytes and links. */
export interface OwnValues {
  /** Gives a decoded message those values. */
  readonly reviveMessage?: (message: unknown) => unknown;
}

/** A schema object, or the generated namespace that holds it. */
export type Lexicon<TSchema> = TSchema | { readonly mainSchema: TSchema };

export const METHOD_KINDS: Record<MethodSchema['type'], { name: string; verbs: readonly string[] }> = {
  xrpc_query: { name: 'Query', verbs: ['GET', 'HEAD'] },
  xrpc_procedure: { name: 'Procedure', verbs: ['POST'] },
  xrpc_subscription: { name: 'Subscription', verbs: ['GET'] },
};

export function isMethodSchema(value: unknown): value is MethodSchema {
  const schema = value as Partial<MethodSchema> | null | undefined;
  return schema?.type !== undefined && Object.hasOwn(METHOD_KINDS, schema.type) && isNsid(schema.nsid);
}

/** The `$type` that an object's schema gives it. */
export function typeOf({ shape }: ObjectSchema): string | undefined {
  return (shape?.$type?.wrapped ?? shape?.$type)?.expected;
}

/** Generated code follows a reference only when it is read, and then throws an error that names no method. */
export function assertBodiesDefined(schema: MethodSchema): void {
  for (const part of ['input', 'output', 'message']) {
    try {
      Reflect.get(schema, part);
    } catch (cause) {
      const reason = (cause as Error).message;
      throw new TypeError(`the ${part} of ${schema.nsid} refers to a missing definition: ${reason}`, {
        cause,
      });
    }
  }
}

export function unwrapSchema<TSchema>(lexicon: Lexicon<TSchema>): TSchema {
  return (lexicon as { mainSchema?: TSchema } | undefined)?.mainSchema ?? (lexicon as TSchema);
}
