// Makes schemas from other schemas. Apart from node.ts, since the router only reads schemas and need not load this file.
import * as v from '@atcute/lexicons/validations';

import type { LeafNode, SchemaNode } from './node.ts';

/** A schema that has the fields of `schema`, and validates with `run`. */
export function withRun<TSchema extends v.BaseSchema>(schema: TSchema, run: v.BaseSchema['~run']): TSchema {
  return Object.create(schema, { '~run': { value: run } });
}

/** Like `v.constrain`, but skips each constraint that is `false` or `undefined`, and needs none. */
export function constrained(
  schema: v.BaseSchema,
  ...candidates: (v.BaseConstraint<never> | false | undefined)[]
): v.BaseSchema {
  const constraints = candidates.filter(Boolean);
  return constraints.length > 0 ? v.constrain(schema, constraints as [v.BaseConstraint]) : schema;
}

/** Like `v.object`, which would take an inherited `toString` or `constructor` for the value of a field with that name. */
export function objectOfOwnFields(fields: Record<string, v.BaseSchema>): v.BaseSchema {
  const object = v.object(fields);
  if (!Object.keys(fields).some((name) => name in Object.prototype)) return object;
  return withRun(object, (value, flags) => {
    const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
    return object['~run'](isObject ? { __proto__: null, ...value } : value, flags);
  });
}

/**
 * Makes a function that copies a schema, with `replace(leaf)` in place of each leaf. Constraints and defaults stay. A
 * copy is only for validating: the `shape` of its objects still shows the original's fields.
 */
export function leafReplacer(
  replace: (leaf: LeafNode) => v.BaseSchema,
): (schema: v.BaseSchema) => v.BaseSchema {
  const copies = new WeakMap<SchemaNode, v.BaseSchema>();

  function copyOf(node: SchemaNode): v.BaseSchema {
    let copy = copies.get(node);
    if (copy === undefined) {
      // A node with constraints inherits from the node that they constrain, which may have constraints of its own.
      const base = Object.getPrototypeOf(node);
      const unconstrained = node.constraints && '~run' in base ? copyOf(base) : copyUnconstrained(node);
      copies.set(node, (copy = constrained(unconstrained, ...(node.constraints ?? []))));
    }
    return copy;
  }

  function copyUnconstrained(node: SchemaNode): v.BaseSchema {
    switch (node.type) {
      case 'optional':
        return v.optional(copyOf(node.wrapped), node.default);
      case 'nullable':
        return v.nullable(copyOf(node.wrapped));
      case 'record':
        return copyOf(node.object);
      case 'foreign':
        // Its own library validates all of it, so a replaced leaf would never run.
        return node;
      case 'array':
        return v.array(() => copyOf(node.item));
      case 'object': {
        // The fields are copied on first use, since a definition may refer to itself, or to one not yet defined.
        const copyFields = () => Object.entries(node.shape).map(([name, field]) => [name, copyOf(field)]);
        let object: v.BaseSchema | undefined;
        return withRun(node, (value, flags) =>
          (object ??= objectOfOwnFields(Object.fromEntries(copyFields())))['~run'](value, flags),
        );
      }
      case 'variant':
        return v.variant(node.members.map(copyOf) as v.ObjectSchema[], node.closed);
      default:
        return replace(node);
    }
  }

  return (schema) => copyOf(schema as SchemaNode);
}
