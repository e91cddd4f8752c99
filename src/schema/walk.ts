import type { BaseSchema, ObjectSchema } from '@atcute/lexicons/validations';

import { typeOf } from './schema.ts';

/** Every field that some kind of schema has. */
export interface SchemaNode {
  readonly type: string;
  readonly format?: string | null;
  readonly closed: boolean;
  readonly wrapped: SchemaNode;
  readonly object: SchemaNode;
  readonly structure: SchemaNode;
  readonly item: SchemaNode;
  readonly shape: Record<string, SchemaNode>;
  readonly members: SchemaNode[];
}

/** Says what is wrong with a value, if anything. The value has not been validated yet. */
export type Rule = (value: unknown) => string | undefined;

type Path = (string | number)[];
type Step = (value: unknown, path: Path) => unknown;
type Fields = Record<string, unknown>;

/** A kind that is not named here is passed over. */
function partsOf(node: SchemaNode): SchemaNode[] {
  switch (node.type) {
    case 'optional':
    case 'nullable':
      return [node.wrapped];
    case 'record':
      return [node.object];
    case 'foreign':
      return node.structure ? [node.structure] : [];
    case 'array':
      return [node.item];
    case 'object':
      return Object.values(node.shape);
    case 'variant':
      return node.members.map((member) => (member.type === 'record' ? member.object : member));
    default:
      return [];
  }
}

function otherSpelling(type: string): string {
  return type.endsWith('#main') ? type.slice(0, -'#main'.length) : `${type}#main`;
}

/**
 * Makes a function that prepares a value for validation, or nothing if the schema has no need of one.
 *
 * `a.b.c` and `a.b.c#main` name one definition, but an open union takes the spelling that it does not have for an
 * unknown type, and checks nothing. So the function returns the value, or a copy, with the union's spelling. On its
 * way it throws `fail(<the fault and its path>)` where a rule is broken. It visits only what leads to either.
 */
export function compileWalk(
  schema: BaseSchema,
  fail: (fault: string) => Error,
  ruleFor?: (node: SchemaNode) => Rule | undefined,
): ((value: unknown) => unknown) | undefined {
  function needsVisit(node: SchemaNode, seen = new Set<SchemaNode>()): boolean {
    if (seen.has(node)) return false;
    seen.add(node);
    try {
      if ((node.type === 'variant' && !node.closed) || ruleFor?.(node)) return true;
      return partsOf(node).some((part) => needsVisit(part, seen));
    } catch {
      // It refers to what is not defined, or not yet. That must fail only the values that get there.
      return true;
    }
  }

  // Compiled on first use, since a definition may refer to itself.
  const steps = new Map<SchemaNode, Step>();
  function visit(node: SchemaNode, value: unknown, path: Path): unknown {
    if (value === undefined || value === null) return value;
    let step = steps.get(node);
    if (step === undefined) steps.set(node, (step = compileStep(node)));
    return step(value, path);
  }

  function visitMember(node: SchemaNode, member: unknown, key: string | number, path: Path): unknown {
    path.push(key);
    const result = visit(node, member, path);
    path.pop();
    return result;
  }

  function compileStep(node: SchemaNode): Step {
    const rule = ruleFor?.(node);
    if (rule) {
      return (value, path) => {
        const fault = rule(value);
        if (fault !== undefined) throw fail(`at .${path.join('.')}: ${fault}`);
        return value;
      };
    }

    if (node.type === 'object') {
      const fields = Object.entries(node.shape).filter(([, field]) => needsVisit(field));
      return (value, path) => {
        for (const [key, field] of fields) {
          const member = (value as Fields)[key];
          const result = visitMember(field, member, key, path);
          if (!Object.is(result, member)) value = { ...(value as Fields), [key]: result };
        }
        return value;
      };
    }

    if (node.type === 'array') {
      return (value, path) => {
        if (!Array.isArray(value)) return value;
        let copy: unknown[] | undefined;
        for (let at = 0; at < value.length; at++) {
          const result = visitMember(node.item, value[at], at, path);
          if (result !== value[at]) (copy ??= [...value])[at] = result;
        }
        return copy ?? value;
      };
    }

    const parts = partsOf(node);
    if (node.type !== 'variant') return (value, path) => (parts[0] ? visit(parts[0], value, path) : value);

    const members = new Map(parts.map((member) => [typeOf(member as unknown as ObjectSchema), member]));
    return (value, path) => {
      const given = (value as Fields).$type;
      if (typeof given !== 'string') return value;
      const $type = node.closed || members.has(given) ? given : otherSpelling(given);
      const member = members.get($type);
      return member ? visit(member, $type === given ? value : { ...(value as Fields), $type }, path) : value;
    };
  }

  const root = schema as unknown as SchemaNode;
  return needsVisit(root) ? (value) => visit(root, value, []) : undefined;
}
