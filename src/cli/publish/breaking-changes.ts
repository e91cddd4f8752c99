// The Lexicon specification's rule of evolution: old data must be valid under the new schema, and new data under the
// old. So loosening a constraint is a breaking change, just as tightening it is.
import { isDeepStrictEqual } from 'node:util';

import { isObject, parseReference, RANGES } from '../../lexicon/internal.ts';
import { PARTS } from '../project/lexicon.ts';
import type { Fields } from './pds.ts';

const CONSTRAINTS = [
  ...RANGES.flat(),
  'format',
  'enum',
  'const',
  'accept',
  'maxSize',
  'key',
  'encoding',
  'closed',
];
/** Values that say the same as leaving the key out. */
const IMPLIED: Fields = { minLength: 0, minGraphemes: 0, closed: false };

// A published lexicon may have been written by any tool, so no shape is taken for granted.
const fieldsOf = (value: unknown): Fields => (isObject(value) ? value : {});
const entriesOf = (value: unknown) => new Map(Object.entries(fieldsOf(value)));
const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
const shown = (value: unknown) => JSON.stringify(value) ?? 'none';

/** A definition's constraints, normalized so that equivalent definitions compare equal. */
function constraintsOf(definition: Fields, id: string): Fields {
  const target = (reference: unknown) => {
    const { nsid, name } = parseReference(String(reference), id);
    return `${nsid}#${name}`;
  };
  const constraints: Fields = {};
  for (const key of CONSTRAINTS) {
    const value = definition[key];
    if (value !== IMPLIED[key]) constraints[key] = Array.isArray(value) ? [...new Set(value)].sort() : value;
  }
  if (definition.ref !== undefined) constraints.ref = target(definition.ref);
  // An open union allows any member, listed or not.
  if (definition.closed) constraints.refs = listOf(definition.refs).map(target).sort();
  return constraints;
}

function* compareFields(old: Fields, next: Fields, path: string, id: string): Generator<string> {
  const [before, after] = [entriesOf(old.properties), entriesOf(next.properties)];
  const added = [...after.keys()].filter((name) => !before.has(name));
  const has = (definition: Fields, list: string, name: string) => listOf(definition[list]).includes(name);

  for (const name of added) {
    if (has(next, 'required', name)) yield `${path}.${name}: a new field must be optional`;
  }
  for (const [name, field] of before) {
    const at = `${path}.${name}`;
    if (after.has(name)) {
      for (const list of ['required', 'nullable']) {
        const is = has(next, list, name);
        if (is !== has(old, list, name)) yield `${at}: is ${is ? 'now' : 'no longer'} ${list}`;
      }
      yield* compare(field, after.get(name), at, id);
    } else if (has(old, 'required', name)) {
      yield `${at}: a required field was removed`;
    } else {
      const twin = added.find((other) => compare(field, after.get(other), at, id).next().done);
      if (twin) yield `${at}: seems to be renamed to "${twin}"`;
    }
  }
}

function* compare(before: unknown, after: unknown, path: string, id: string): Generator<string> {
  const [old, next] = [fieldsOf(before), fieldsOf(after)];
  if (old.type !== next.type) {
    yield `${path}: its type changed from ${shown(old.type)} to ${shown(next.type)}`;
    return;
  }
  const [was, is] = [constraintsOf(old, id), constraintsOf(next, id)];
  for (const key of Object.keys({ ...was, ...is })) {
    if (isDeepStrictEqual(was[key], is[key])) continue;
    yield `${path}: ${key} changed from ${shown(was[key])} to ${shown(is[key])}`;
  }
  yield* compareFields(old, next, path, id);

  for (const part of PARTS) {
    const at = `${path}.${part}`;
    if (part === 'parameters') yield* compareFields(fieldsOf(old[part]), fieldsOf(next[part]), at, id);
    else if (old[part] && next[part]) yield* compare(old[part], next[part], at, id);
    else if (old[part] || next[part]) yield `${at}: was ${old[part] ? 'removed' : 'added'}`;
  }
}

/** Says where `next` breaks the published version of the lexicon `id`. */
export function breakingChanges(id: string, published: Fields, next: Fields): string[] {
  const definitions = entriesOf(next.defs);
  return [...entriesOf(published.defs)].flatMap(([name, old]) =>
    definitions.has(name)
      ? [...compare(old, definitions.get(name), name, id)]
      : `${name}: the definition was removed`,
  );
}
