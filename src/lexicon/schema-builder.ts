import { isNsid } from '@atcute/lexicons/syntax';
import * as v from '@atcute/lexicons/validations';

import { constrained } from '../schema/index.ts';
import { type Definition, isObject, parseReference } from './definition.ts';
import { KEYS, TYPES } from './grammar.ts';
import * as checks from './record-checks.ts';
import { unreadable } from './unreadable.ts';

const FORMATS = new Map<string | undefined, v.BaseSchema>([
  [undefined, v.string()],
  ['at-identifier', v.actorIdentifierString()],
  ['at-uri', v.resourceUriString()],
  ['cid', v.cidString()],
  ['datetime', constrained(v.datetimeString(), checks.calendarDate)],
  ['did', v.didString()],
  ['handle', v.handleString()],
  ['language', v.languageCodeString()],
  ['nsid', v.nsidString()],
  ['record-key', v.recordKeyString()],
  ['tid', v.tidString()],
  ['uri', v.genericUriString()],
]);

const NAMED_TYPES = [...TYPES.definition, 'record'];

/** A bound that is left out is no bound. */
function range(
  build: (min: number, max: number) => v.BaseConstraint<never>,
  min: number | undefined,
  max: number | undefined,
  floor = 0,
): v.BaseConstraint<never> | undefined {
  return min === undefined && max === undefined ? undefined : build(min ?? floor, max ?? Infinity);
}

function choices(node: Definition): (v.BaseConstraint<never> | undefined)[] {
  return [
    node.enum && checks.oneOf(node.enum),
    node.const === undefined ? undefined : checks.oneOf([node.const]),
  ];
}

/** Checks a definition, and returns only the keys that its type has. Lexicon says to ignore the others. */
function read(node: unknown, where: string, types: readonly string[]): Definition {
  if (!isObject(node)) throw unreadable(`${where} is not defined`);
  const type = node.type as string;
  if (!types.includes(type)) throw unreadable(`${where} cannot have the type ${JSON.stringify(type)}`);

  const known: Record<string, unknown> = {};
  for (const [key, { test, expected, required }] of Object.entries(KEYS[type]!)) {
    if (node[key] === undefined && !required) continue;
    if (!test(node[key])) throw unreadable(`${where}.${key} must be ${expected}`);
    known[key] = node[key];
  }
  return { ...known, type };
}

export function recordKeySchema({ key = 'any' }: Definition): v.BaseSchema {
  if (key.startsWith('literal:')) return v.literal(key.slice('literal:'.length));
  return FORMATS.get(key === 'any' ? 'record-key' : key)!;
}

/** Turns definitions from Lexicon JSON into schema objects. A definition's `id` is its `$type`: `nsid` for `main`, or else `nsid#name`. */
export class SchemaBuilder {
  /** The id of every definition that has been referred to. All must be added before a schema is run. */
  readonly referenced: Set<string> = new Set();
  /** The most fields, union members or media types that one value is checked against. */
  maxWidth = 1;
  readonly #added = new Map<string, { schema: v.BaseSchema; hasDefault: boolean }>();

  add(id: string, definition: unknown): v.BaseSchema {
    const where = id.includes('#') ? id : `${id}#main`;
    const node = read(definition, where, NAMED_TYPES);
    let schema: v.BaseSchema;
    if (node.type === 'token') schema = v.literal(id);
    else if (node.type === 'object') schema = this.#object(node, where, id);
    else if (node.type !== 'record') schema = this.#field(node, where);
    else schema = this.#object(read(node.record, `${where}.record`, ['object']), `${where}.record`, id);

    this.#added.set(id, { schema, hasDefault: node.default !== undefined });
    return schema;
  }

  /** Notes a reference, and returns its target's id. `where` is the reference's path, which begins with its lexicon's NSID. */
  #refer(reference: string, where: string): string {
    const { nsid, name } = parseReference(reference, where.slice(0, where.indexOf('#')));
    if (!isNsid(nsid)) throw unreadable(`${where} has a reference that names no NSID`);
    const id = name === 'main' ? nsid : `${nsid}#${name}`;
    this.referenced.add(id);
    return id;
  }

  #schemaOf(id: string): v.BaseSchema {
    return checks.deferred(() => this.#added.get(id)!.schema);
  }

  #field(node: Definition, where: string): v.BaseSchema {
    const { minLength, maxLength } = node;
    switch (node.type) {
      case 'boolean':
        return constrained(v.boolean(), ...choices(node));
      case 'integer': {
        const bounds = range(checks.integerRange, node.minimum, node.maximum, -Infinity);
        return constrained(v.integer(), bounds, ...choices(node));
      }
      case 'string': {
        // Lexicon gains formats over time, and the rest of a record can be checked without an unknown format.
        const format = FORMATS.get(node.format) ?? v.string();
        const graphemes = range(v.stringGraphemes, node.minGraphemes, node.maxGraphemes);
        return constrained(format, range(v.stringLength, minLength, maxLength), graphemes, ...choices(node));
      }
      case 'bytes':
        return constrained(v.bytes(), range(v.bytesSize, minLength, maxLength));
      case 'cid-link':
        return v.cidLink();
      case 'blob': {
        const { maxSize, accept = [] } = node;
        this.maxWidth = Math.max(this.maxWidth, accept.length);
        const size = maxSize === undefined ? undefined : v.blobSize(maxSize);
        return constrained(v.blob(), size, accept.length > 0 ? v.blobAccept(accept) : undefined);
      }
      case 'array': {
        const items = this.#field(read(node.items, `${where}.items`, TYPES.field), `${where}.items`);
        return constrained(v.array(items), range(v.arrayLength, minLength, maxLength));
      }
      case 'object':
        return this.#object(node, where);
      case 'ref':
        return this.#schemaOf(this.#refer(node.ref!, where));
      case 'union': {
        const ids = node.refs!.map((reference) => this.#refer(reference, where));
        this.maxWidth = Math.max(this.maxWidth, ids.length);
        return checks.union(new Map(ids.map((id) => [id, this.#schemaOf(id)])), node.closed ?? false);
      }
      default:
        return checks.anyMap;
    }
  }

  /** An inline object has no `id`, and so may have any `$type`. */
  #object(node: Definition, where: string, id?: string): v.BaseSchema {
    const [required, nullable] = [new Set(node.required), new Set(node.nullable)];
    const properties = Object.entries(node.properties ?? {}).map(([name, property]) => {
      const path = `${where}.properties.${name}`;
      const field = read(property, path, TYPES.field);
      const target = field.type === 'ref' ? this.#refer(field.ref!, path) : undefined;
      return { name, field, target, schema: this.#field(field, path) };
    });
    this.maxWidth = Math.max(this.maxWidth, properties.length, required.size);

    // Whether a field may be left out can depend on a definition that is not added yet.
    return checks.deferred(() => {
      const fields = new Map([...required].map((name) => [name, checks.anyValue]));
      for (const { name, field, target, schema } of properties) {
        const hasDefault = target ? this.#added.get(target)!.hasDefault : field.default !== undefined;
        const value = nullable.has(name) ? v.nullable(schema) : schema;
        fields.set(name, required.has(name) && !hasDefault ? value : v.optional(value));
      }
      if (id) fields.set('$type', required.has('$type') ? v.literal(id) : v.optional(v.literal(id)));
      return checks.map(fields);
    });
  }
}
