// The forms in which users pass a lexicon: Lexicon JSON, a schema object, or a generated namespace.
import { isNsid } from '@atcute/lexicons/syntax';
import type {
  XRPCProcedureMetadata,
  XRPCQueryMetadata,
  XRPCSubscriptionMetadata,
} from '@atcute/lexicons/validations';

/** Lexicon JSON, typed loosely enough for an imported file. */
export interface LexiconDocument {
  readonly id: string;
  readonly defs: object;
}

export type HttpSchema = XRPCQueryMetadata | XRPCProcedureMetadata;

/** The schema object of a query, a procedure or a subscription. */
export type MethodSchema = XRPCQueryMetadata | XRPCProcedureMetadata | XRPCSubscriptionMetadata;

/** Added to a subscription's schema by a library with its own classes for bytes and links, as @atproto/lex has. */
export interface OwnValues {
  /** Converts the bytes and links in a decoded message to that library's classes. */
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

/**
 * Throws if a method's input, output or message refers to a missing definition. Generated code follows a reference
 * only when it is read, and its own error names no method.
 */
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
