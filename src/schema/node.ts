// The schema objects of @atcute/lexicons, as a tree. The library types a schema's children as `BaseSchema`, whose
// `type` is any string, so code that reads a schema casts its root to `SchemaNode` and needs no cast below that.
import type * as v from '@atcute/lexicons/validations';

export type Constraint =
  | v.IntegerRangeConstraint
  | v.StringLengthConstraint
  | v.StringGraphemesConstraint
  | v.ArrayLengthConstraint
  | v.BytesSizeConstraint
  | v.BlobSizeConstraint
  | v.BlobAcceptConstraint;

interface Kind<TType extends string> extends v.BaseSchema {
  readonly type: TType;
  readonly constraints?: readonly Constraint[];
}

export type ObjectNode = Kind<'object'> & { readonly shape: Readonly<Record<string, SchemaNode>> };
export type ArrayNode = Kind<'array'> & { readonly item: SchemaNode };
export type RecordNode = Kind<'record'> & { readonly object: ObjectNode };

/** What Lexicon calls a union. */
export type VariantNode = Kind<'variant'> & {
  readonly members: readonly (ObjectNode | RecordNode)[];
  readonly closed: boolean;
};

/** A body that another library validates, as `fromLex` makes. `structure` describes the JSON that the body takes. */
export type ForeignNode = Kind<'foreign'> & { readonly structure: SchemaNode };

/** A node with no children. `any` is what `fromLex` makes of a schema that Lexicon cannot express. */
export type LeafNode =
  | (Kind<'string'> & { readonly format: string | null })
  | Kind<'boolean' | 'integer' | 'bytes' | 'cid_link' | 'blob' | 'unknown' | 'any'>
  | (Kind<'literal'> & { readonly expected: unknown })
  | (Kind<'literal_enum'> & { readonly expected: readonly unknown[] });

/** A user's schema may also be of a kind that is not listed here. Treat such a node as a leaf. */
export type SchemaNode =
  | (Kind<'optional'> & { readonly wrapped: SchemaNode; readonly default: unknown })
  | (Kind<'nullable'> & { readonly wrapped: SchemaNode })
  | ObjectNode
  | ArrayNode
  | RecordNode
  | VariantNode
  | ForeignNode
  | LeafNode;

/**
 * The nodes directly below `node`. A record in a union counts as its object. Generated code follows a reference only
 * when it is read, so for a reference to a missing definition this function may throw, or list `undefined`.
 */
export function childrenOf(node: VariantNode): ObjectNode[];
export function childrenOf(node: SchemaNode): SchemaNode[];
export function childrenOf(node: SchemaNode): SchemaNode[] {
  switch (node.type) {
    case 'optional':
    case 'nullable':
      return [node.wrapped];
    case 'record':
      return [node.object];
    case 'foreign':
      return [node.structure];
    case 'array':
      return [node.item];
    case 'object':
      return Object.values(node.shape);
    case 'variant':
      return node.members.map((member) => (member?.type === 'record' ? member.object : member));
    default:
      return [];
  }
}

/** The objects that a subscription's message can be. */
export function messageKindsOf({ message }: v.XRPCSubscriptionMetadata): v.ObjectSchema[] {
  return message?.type === 'variant' ? message.members : message ? [message] : [];
}

/** The `$type` that an object's schema gives its values. */
export function typeOf({ shape }: Pick<v.ObjectSchema, 'shape'>): string | undefined {
  return (shape?.$type?.wrapped ?? shape?.$type)?.expected;
}
