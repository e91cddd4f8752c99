import type { BaseSchema } from '@atcute/lexicons/validations';

import { childrenOf, type SchemaNode, typeOf } from './node.ts';

/** Says what is wrong with a value, if anything. The value has not been validated yet. */
export type ValueRule = (value: unknown) => string | undefined;

type Path = (string | number)[];
type Step = (value: unknown, path: Path) => unknown;
type Fields = Record<string, unknown>;

function otherSpelling(type: string): string {
  return type.endsWith('#main') ? type.slice(0, -'#main'.length) : `${type}#main`;
}

/**
 * Makes a function that prepares a value for validation, or returns `undefined` if the schema needs none. The function
 * has two jobs, and visits only the parts of a value that lead to either:
 *
 * - It returns the value, or a copy, with each `$type` spelled as its union spells it. `a.b.c` and `a.b.c#main` name one
 *   definition, but an open union takes the other spelling for an unknown type, and checks nothing.
 * - It throws `fail(<the fault and its path>)` where a value breaks the rule that `ruleFor` gives for its node.
 */
export function compileWalk(
  schema: BaseSchema,
  fail: (fault: string) => Error,
  ruleFor?: (node: SchemaNode) => ValueRule | undefined,
): ((value: unknown) => unknown) | undefined {
  function needsVisit(node: SchemaNode, seen = new Set<SchemaNode>()): boolean {
    if (seen.has(node)) return false;
    seen.add(node);
    try {
      if ((node.type === 'variant' && !node.closed) || ruleFor?.(node)) return true;
      return childrenOf(node).some((child) => needsVisit(child, seen));
    } catch {
      // The node refers to a definition that is missing, or not yet defined. Only values that reach the node may fail.
      return true;
    }
  }

  // Steps are compiled on first use, since a definition may refer to itself.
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

    if (node.type !== 'variant') {
      const [child] = childrenOf(node);
      return (value, path) => (child ? visit(child, value, path) : value);
    }

    const members = new Map(childrenOf(node).map((member) => [typeOf(member), member]));
    return (value, path) => {
      const given = (value as Fields).$type;
      if (typeof given !== 'string') return value;
      const $type = node.closed || members.has(given) ? given : otherSpelling(given);
      const member = members.get($type);
      return member ? visit(member, $type === given ? value : { ...(value as Fields), $type }, path) : value;
    };
  }

  const root = schema as SchemaNode;
  return needsVisit(root) ? (value) => visit(root, value, []) : undefined;
}
