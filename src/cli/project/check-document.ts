import { isNsid } from '@atcute/lexicons/syntax';

import { suggest } from '../../base/index.ts';
import {
  BODY_KEYS,
  DESCRIPTION,
  FORMATS,
  isObject,
  KEYS,
  MESSAGE_KEYS,
  RANGES,
  type Rule,
  TYPES,
} from '../../lexicon/internal.ts';
import type { SourceDocument } from './json-source.ts';
import { type Lexicon, type Path, typeName } from './lexicon.ts';
import type { Problems } from './problems.ts';

export interface Reference {
  text: string;
  path: Path;
  /** If the reference is a member of a union, the `refs` of that union. */
  union?: string[];
}

type Fields = Record<string, unknown>;

function shown(value: unknown): string {
  const text = JSON.stringify(value);
  return text.length > 60 ? `${text.slice(0, 57)}...` : text;
}

const mismatch = (expected: string, value: unknown) =>
  value === undefined ? `is missing. It must be ${expected}` : `must be ${expected}, not ${shown(value)}`;

/** Checks one document on its own, and notes the references in it. */
export class DocumentChecker {
  readonly references: Reference[] = [];
  readonly #source: SourceDocument;
  readonly #problems: Problems;

  constructor(source: SourceDocument, problems: Problems) {
    this.#source = source;
    this.#problems = problems;
  }

  /** Gives the document if other lexicons can refer to it, even if it has mistakes. */
  check(): Lexicon | undefined {
    const { value } = this.#source;
    if (!isObject(value) || !(value.lexicon || value.defs)) {
      this.#error(
        [],
        'this is no lexicon, which has "lexicon", "id" and "defs". Move it, or leave it out of "files"',
      );
      return undefined;
    }
    const { lexicon, id, defs } = value;
    if (lexicon !== 1) this.#error(['lexicon'], mismatch('1', lexicon));
    if (!isNsid(id)) this.#error(['id'], mismatch('an NSID like "com.example.getThing"', id));
    if (!isObject(defs)) {
      this.#error(['defs'], mismatch('an object', defs));
      return undefined;
    }

    const names = new Map<string, string>();
    for (const [name, definition] of Object.entries(defs)) {
      const path = ['defs', name];
      const twin = names.get(typeName(name));
      names.set(typeName(name), name);
      if (!/^[a-z_][\w.-]*$/i.test(name)) {
        this.#error(path, 'a name must start with a letter, and hold only letters, digits, _ and -');
      } else if (twin) this.#error(path, `would have the same name in code as "${twin}". Rename one`);
      this.#definition(definition, path, name === 'main' ? TYPES.main : TYPES.definition);
    }
    return typeof id === 'string' ? (value as unknown as Lexicon) : undefined;
  }

  #error(path: Path, message: string): void {
    this.#problems.error(this.#source.locate(path), message);
  }

  /** Reports the keys that break their rules, and gives the valid ones. */
  #keys(node: Fields, path: Path, own: Record<string, Rule>): Fields {
    const rules = { ...own, description: DESCRIPTION };
    const valid: Fields = {};
    for (const [key, { test, expected, required }] of Object.entries(rules)) {
      if (node[key] === undefined && !required) continue;
      if (test(node[key])) valid[key] = node[key];
      else this.#error([...path, key], mismatch(expected, node[key]));
    }
    // Lexicon allows unknown keys, but most are a misspelt constraint.
    for (const key of Object.keys(node)) {
      if (key === 'type' || key.startsWith('$') || Object.hasOwn(rules, key)) continue;
      this.#problems.warn(
        this.#source.locate([...path, key]),
        `has no effect here${suggest(key, Object.keys(rules))}`,
      );
    }
    return valid;
  }

  #definition(node: unknown, path: Path, types: string[]): void {
    if (!isObject(node)) return this.#error(path, mismatch(`an object like { "type": "${types[0]}" }`, node));
    const type = node.type as string;
    if (!types.includes(type)) return this.#error([...path, 'type'], this.#wrongType(type, path, types));
    // No code is made from a permission set.
    if (type === 'permission-set') return;

    const valid = this.#keys(node, path, KEYS[type]!);
    const inner = (key: string, allowed: string[]) => {
      if (valid[key]) this.#definition(valid[key], [...path, key], allowed);
    };
    inner('items', types === TYPES.param ? TYPES.paramItem : TYPES.field);
    inner('record', ['object']);
    inner('parameters', ['params']);
    for (const key of ['input', 'output', 'message']) {
      if (!valid[key]) continue;
      const { schema } = this.#keys(
        valid[key] as Fields,
        [...path, key],
        key === 'message' ? MESSAGE_KEYS : BODY_KEYS,
      );
      if (schema) this.#definition(schema, [...path, key, 'schema'], TYPES.body);
    }
    if (type === 'object' || type === 'params') {
      this.#properties(valid, path, type === 'params' ? TYPES.param : TYPES.field);
    }
    this.#constraints(valid, path);

    if (valid.ref !== undefined) this.references.push({ text: valid.ref as string, path: [...path, 'ref'] });
    (valid.refs as string[] | undefined)?.forEach((text, index, union) => {
      this.references.push({ text, path: [...path, 'refs', index], union });
    });
  }

  #wrongType(type: unknown, path: Path, types: string[]): string {
    if (type === undefined) return `is missing${suggest('', types)}`;
    if (type === 'number' || type === 'float') {
      return 'Lexicon has no fractions. Use "integer", or "string" for a decimal';
    }
    if (path.length === 2 && TYPES.main.includes(type as string)) {
      return `a ${type} must be the definition named "main"`;
    }
    return `cannot be ${shown(type)}${suggest(type, types)}`;
  }

  #properties(valid: Fields, path: Path, types: string[]): void {
    const properties = (valid.properties ?? {}) as Fields;
    for (const [name, field] of Object.entries(properties)) {
      const fieldPath = [...path, 'properties', name];
      if (name === '__proto__') this.#error(fieldPath, 'JavaScript objects cannot hold this name. Rename it');
      this.#definition(field, fieldPath, types);
    }
    for (const key of ['required', 'nullable']) {
      (valid[key] as string[] | undefined)?.forEach((name, index) => {
        if (name === '$type' || Object.hasOwn(properties, name)) return;
        this.#error(
          [...path, key, index],
          `"${name}" is not in "properties"${suggest(name, Object.keys(properties))}`,
        );
      });
    }
  }

  #constraints(valid: Fields, path: Path): void {
    const { format } = valid;
    if (format !== undefined && !FORMATS.includes(format as string)) {
      this.#error([...path, 'format'], `cannot be ${shown(format)}${suggest(format, FORMATS)}`);
    }
    for (const [low, high] of RANGES) {
      if (Number(valid[low]) > Number(valid[high])) {
        this.#error([...path, low], `must not be more than "${high}", which is ${valid[high]}`);
      }
    }
    const choices = valid.enum as unknown[] | undefined;
    if (choices?.length === 0) this.#error([...path, 'enum'], 'must list at least one value');

    // The generated schema of an `enum` or a `const` checks nothing else.
    const isString = (value: unknown) => typeof value === 'string';
    for (const value of valid.const === undefined ? (choices ?? []) : [valid.const]) {
      const graphemes = isString(value) ? [...new Intl.Segmenter().segment(value)].length : NaN;
      const sizes = [Number(value), isString(value) ? Buffer.byteLength(value) : NaN, graphemes];
      const broken = RANGES.find(
        ([low, high], index) => sizes[index]! < Number(valid[low]) || sizes[index]! > Number(valid[high]),
      );
      if (broken) {
        this.#error(
          path,
          `allows ${shown(value)}, which is outside its ${broken.join(' and ')}. Change one of them`,
        );
      }
    }
  }
}
