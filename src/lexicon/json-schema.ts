import type { BaseSchema, ObjectSchema } from '@atcute/lexicons/validations';

import { type Prose, typeOf } from '../schema/index.ts';
import { failedField, MissingDefinitionError } from './missing-definition.ts';

export type JsonSchema = Record<string, unknown>;

/** Every field that some kind of schema object or constraint has. */
interface Node extends BaseSchema {
  wrapped: Node;
  item: Node;
  object: Node;
  /** Of a body that another library validates. */
  structure: Node;
  members: Node[];
  shape: Record<string, Node>;
  closed: boolean;
  expected: unknown;
  default: unknown;
  format: string | null;
  constraints?: (Record<string, number> & { type: string; accept?: string[] })[];
}

const closedObject = (properties: JsonSchema): JsonSchema => ({
  type: 'object',
  required: Object.keys(properties),
  properties,
  additionalProperties: false,
});
const LINK = closedObject({ $link: { type: 'string', format: 'cid' } });

const FIXED: Record<string, JsonSchema> = {
  boolean: { type: 'boolean' },
  integer: { type: 'integer' },
  unknown: { type: 'object' },
  cid_link: { title: 'cid-link', ...LINK },
  bytes: { title: 'bytes', ...closedObject({ $bytes: { type: 'string', contentEncoding: 'base64' } }) },
  blob: {
    title: 'blob',
    ...closedObject({
      $type: { const: 'blob' },
      ref: LINK,
      mimeType: { type: 'string' },
      size: { type: 'integer' },
    }),
  },
};

/** JSON Schema counts code points, where Lexicon counts bytes and graphemes. Its keywords get the bounds that follow. */
function boundsOf({ constraints = [] }: Node): JsonSchema {
  const bounds: JsonSchema = {};
  const set = (keyword: string, value: number | undefined) => {
    const isNoBound = /min[A-Z]/.test(keyword) ? value === 0 : !Number.isFinite(value);
    if (!isNoBound) bounds[keyword] = value;
  };

  for (const constraint of constraints) {
    const { type, min, max, minLength, maxLength, minGraphemes, maxGraphemes, minSize, maxSize } = constraint;
    const keywords: Record<string, Record<string, number | undefined>> = {
      integer_range: { minimum: min, maximum: max },
      array_length: { minItems: minLength, maxItems: maxLength },
      string_length: {
        minLength: Math.ceil(minLength! / 4),
        maxLength,
        'x-minBytes': minLength,
        'x-maxBytes': maxLength,
      },
      string_graphemes: { 'x-minGraphemes': minGraphemes, 'x-maxGraphemes': maxGraphemes },
      bytes_size: { 'x-minBytes': minSize, 'x-maxBytes': maxSize },
      blob_size: { 'x-maxBytes': maxSize },
    };
    for (const [keyword, value] of Object.entries(keywords[type] ?? {})) set(keyword, value);
    if (type === 'blob_accept') bounds['x-accept'] = constraint.accept;
  }
  return bounds;
}

/** Turns schema objects into JSON Schema. Named objects become components, which is what ends a recursion. */
export class SchemaConverter {
  readonly components: Record<string, JsonSchema> = {};
  readonly #findProse: (ref: string) => Prose | undefined;
  readonly #names = new Map<Node, string>();
  /** The nodes being converted, to catch a recursion that has no name. */
  readonly #open = new Set<Node>();

  /** The method and the fields that lead to the node being converted. */
  readonly #path: string[] = [];

  constructor(findProse: (ref: string) => Prose | undefined) {
    this.#findProse = findProse;
  }

  /** Runs `read` one step further down, so that a missing definition is reported with its place. */
  within<TResult>(step: string, read: () => TResult): TResult {
    this.#path.push(step);
    try {
      return read();
    } catch (cause) {
      throw cause instanceof ReferenceError ? new MissingDefinitionError(this.#path, { cause }) : cause;
    } finally {
      this.#path.pop();
    }
  }

  convert(schema: BaseSchema | undefined, prose?: Prose): JsonSchema {
    if (!schema) throw new MissingDefinitionError(this.#path);
    const node = schema as Node;
    const description = prose?.description;
    return { ...this.#convertKind(node, prose), ...boundsOf(node), ...(description && { description }) };
  }

  #convertKind(node: Node, prose: Prose | undefined): JsonSchema {
    // A wrapper has the description, and what it wraps has the fields.
    const inner = prose && { ...prose, description: '' };
    switch (node.type) {
      case 'optional': {
        const value: unknown = typeof node.default === 'function' ? node.default() : node.default;
        return { ...this.convert(node.wrapped, inner), ...(value !== undefined && { default: value }) };
      }
      case 'nullable':
        return { anyOf: [this.convert(node.wrapped, inner), { type: 'null' }] };
      case 'literal':
        return { type: jsonType(node.expected), const: node.expected };
      case 'literal_enum':
        return { type: jsonType((node.expected as unknown[])[0]), enum: node.expected };
      case 'string':
        return {
          type: 'string',
          ...(node.format && { format: node.format === 'datetime' ? 'date-time' : node.format }),
        };
      case 'foreign':
        return this.convert(node.structure, prose);
      case 'record':
        return this.convert(node.object);
      case 'variant':
        return this.#union(node);
      case 'array':
      case 'object':
        return this.#container(node, prose);
      default:
        return FIXED[node.type] ?? {};
    }
  }

  #container(node: Node, prose: Prose | undefined): JsonSchema {
    const type = node.type === 'object' ? this.#typeOf(node) : undefined;
    if (type === undefined && !this.#open.has(node) && !this.#names.has(node)) {
      this.#open.add(node);
      const inline = this.#body(node, prose);
      this.#open.delete(node);
      return inline;
    }

    let name = this.#names.get(node);
    if (name === undefined) {
      // A component's name cannot hold `#`, and an NSID cannot hold `_`.
      name = type?.replace(/[^\w.-]/g, '_') ?? 'recursive';
      while (Object.hasOwn(this.components, name)) name += '_';
      this.#names.set(node, name);

      const own = type === undefined ? undefined : this.#findProse(type);
      const component = (this.components[name] = { title: type, description: own?.description });
      Object.assign(component, this.#body(node, own?.record ?? own));
    }
    return { $ref: `#/components/schemas/${name}` };
  }

  /** This is the first read of an object's fields, and so where a broken one throws. */
  #typeOf(object: Node): string | undefined {
    try {
      return typeOf(object as unknown as ObjectSchema);
    } catch (cause) {
      throw new MissingDefinitionError([...this.#path, failedField(cause as Error)], { cause });
    }
  }

  #body(node: Node, prose: Prose | undefined): JsonSchema {
    if (node.type === 'array') return { type: 'array', items: this.convert(node.item, prose?.items) };
    const fields = Object.entries(node.shape);
    return {
      type: 'object',
      required: fields.filter(([, field]) => field.type !== 'optional').map(([name]) => name),
      properties: Object.fromEntries(
        fields.map(([name, field]) => [
          name,
          this.within(name, () => this.convert(field, prose?.properties?.[name])),
        ]),
      ),
    };
  }

  #union({ members, closed }: Node): JsonSchema {
    const objects = members.map((member) => (member?.type === 'record' ? member.object : member));
    const known = objects.map((member) => ({ ...this.convert(member), required: ['$type'] }));
    const types = objects.map((member) => typeOf(member as unknown as ObjectSchema));
    const $type = { type: 'string', ...(types.length > 0 && { not: { enum: types } }) };
    const oneOf = closed
      ? known
      : [...known, { title: 'any other type', type: 'object', required: ['$type'], properties: { $type } }];
    return oneOf.length > 0 ? { oneOf } : { not: {} };
  }
}

function jsonType(value: unknown): string {
  return typeof value === 'number' ? 'integer' : typeof value;
}
