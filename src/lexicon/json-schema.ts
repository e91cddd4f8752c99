import type { BaseSchema } from '@atcute/lexicons/validations';

import {
  type ArrayNode,
  childrenOf,
  type Constraint,
  type LexiconDocument,
  type ObjectNode,
  type SchemaNode,
  typeOf,
  type VariantNode,
} from '../schema/index.ts';
import { type Definition, definitionIn, parseReference } from './definition.ts';

export type JsonSchema = Record<string, unknown>;

/** Plain lex-cli lets a reference to a missing definition through, as `undefined` or as a getter that throws. */
class MissingDefinitionError extends TypeError {
  override readonly name = 'MissingDefinitionError';

  constructor([nsid, ...fields]: readonly string[], options?: ErrorOptions) {
    super(
      `${nsid}: ${fields.join('.')} refers to a definition that does not exist. \`xrpc-router generate\` shows the file and line`,
      options,
    );
  }
}

/** An object schema reads all its fields at once, so only the stack trace tells which field's getter threw. */
function failedField(error: Error): string {
  return /^\s*at (?:Object\.)?get (\S+)/.exec(error.stack?.split('\n')[1] ?? '')?.[1] ?? '(a required field)';
}

const closedObject = (properties: JsonSchema): JsonSchema => ({
  type: 'object',
  required: Object.keys(properties),
  properties,
  additionalProperties: false,
});
const LINK = closedObject({ $link: { type: 'string', format: 'cid' } });

/** The kinds of node whose JSON Schema is always the same. */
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

function keywordsOf(constraint: Constraint): JsonSchema {
  switch (constraint.type) {
    case 'integer_range':
      return { minimum: constraint.min, maximum: constraint.max };
    case 'array_length':
      return { minItems: constraint.minLength, maxItems: constraint.maxLength };
    case 'string_length': {
      // Lexicon counts a string's bytes, and JSON Schema its code points, which have one to four bytes each.
      const { minLength, maxLength } = constraint;
      return {
        minLength: Math.ceil(minLength / 4),
        maxLength,
        'x-minBytes': minLength,
        'x-maxBytes': maxLength,
      };
    }
    case 'string_graphemes':
      return { 'x-minGraphemes': constraint.minGraphemes, 'x-maxGraphemes': constraint.maxGraphemes };
    case 'bytes_size':
      return { 'x-minBytes': constraint.minSize, 'x-maxBytes': constraint.maxSize };
    case 'blob_size':
      return { 'x-maxBytes': constraint.maxSize };
    case 'blob_accept':
      return { 'x-accept': constraint.accept };
    default:
      return {};
  }
}

/** False for a least size of 0 and for an infinite bound, which exclude nothing. */
function isBound([keyword, value]: [string, unknown]): boolean {
  return /min[A-Z]/.test(keyword) ? value !== 0 : Array.isArray(value) || Number.isFinite(value);
}

function boundsOf({ constraints = [] }: SchemaNode): JsonSchema {
  const keywords = constraints.flatMap((constraint) => Object.entries(keywordsOf(constraint)));
  return Object.fromEntries(keywords.filter(isBound));
}

/**
 * Turns schema objects into JSON Schema. Named objects become components, which is what ends a recursion. Schema objects
 * have no descriptions, so each method also takes the matching `definition` from Lexicon JSON, if there is one.
 */
export class SchemaConverter {
  readonly components: Record<string, JsonSchema> = {};
  readonly #lexicons: Map<string, LexiconDocument>;
  readonly #componentNames = new Map<SchemaNode, string>();
  /** The nodes being converted, to catch a recursion through a node that has no name. */
  readonly #inProgress = new Set<SchemaNode>();

  /** The method and the fields that lead to the node being converted. */
  readonly #path: string[] = [];

  constructor(lexicons: readonly LexiconDocument[] = []) {
    this.#lexicons = new Map(lexicons.map((document) => [document.id, document]));
  }

  /** Finds a definition by its `nsid` or `nsid#name`. */
  definitionOf(reference: string): Definition | undefined {
    const { nsid, name } = parseReference(reference, '');
    const document = this.#lexicons.get(nsid);
    return document && definitionIn(document, name);
  }

  /** Runs `read` with `step` added to the path, so that the error for a missing definition says where it is. */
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

  convert(schema: BaseSchema | undefined, definition?: Definition): JsonSchema {
    if (!schema) throw new MissingDefinitionError(this.#path);
    const node = schema as SchemaNode;
    const description = definition?.description;
    return { ...this.#convertKind(node, definition), ...boundsOf(node), ...(description && { description }) };
  }

  #convertKind(node: SchemaNode, definition: Definition | undefined): JsonSchema {
    // An optional or nullable node shows the description, so the node that it wraps must not repeat it.
    const inner = definition && { ...definition, description: '' };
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
        return { type: jsonType(node.expected[0]), enum: node.expected };
      case 'string':
        return {
          type: 'string',
          ...(node.format && { format: node.format === 'datetime' ? 'date-time' : node.format }),
        };
      case 'foreign':
        return this.convert(node.structure, definition);
      case 'record':
        return this.convert(node.object);
      case 'variant':
        return this.#union(node);
      case 'array':
      case 'object':
        return this.#container(node, definition);
      default:
        return FIXED[node.type] ?? {};
    }
  }

  #container(node: ObjectNode | ArrayNode, definition: Definition | undefined): JsonSchema {
    const type = node.type === 'object' ? this.#typeOf(node) : undefined;
    if (type === undefined && !this.#inProgress.has(node) && !this.#componentNames.has(node)) {
      this.#inProgress.add(node);
      const inline = this.#body(node, definition);
      this.#inProgress.delete(node);
      return inline;
    }

    let name = this.#componentNames.get(node);
    if (name === undefined) {
      // A component's name cannot hold `#`, and an NSID cannot hold `_`.
      name = type?.replace(/[^\w.-]/g, '_') ?? 'recursive';
      while (Object.hasOwn(this.components, name)) name += '_';
      this.#componentNames.set(node, name);

      const own = type === undefined ? undefined : this.definitionOf(type);
      const component = (this.components[name] = { title: type, description: own?.description });
      Object.assign(component, this.#body(node, own?.record ?? own));
    }
    return { $ref: `#/components/schemas/${name}` };
  }

  /** This is the first read of an object's fields, and so where a field with a missing definition throws. */
  #typeOf(object: ObjectNode): string | undefined {
    try {
      return typeOf(object);
    } catch (cause) {
      throw new MissingDefinitionError([...this.#path, failedField(cause as Error)], { cause });
    }
  }

  #body(node: ObjectNode | ArrayNode, definition: Definition | undefined): JsonSchema {
    if (node.type === 'array') return { type: 'array', items: this.convert(node.item, definition?.items) };
    const fields = Object.entries(node.shape);
    return {
      type: 'object',
      required: fields.filter(([, field]) => field.type !== 'optional').map(([name]) => name),
      properties: Object.fromEntries(
        fields.map(([name, field]) => [
          name,
          this.within(name, () => this.convert(field, definition?.properties?.[name])),
        ]),
      ),
    };
  }

  #union(node: VariantNode): JsonSchema {
    const members = childrenOf(node);
    const known = members.map((member) => ({ ...this.convert(member), required: ['$type'] }));
    const types = members.map(typeOf);
    const $type = { type: 'string', ...(types.length > 0 && { not: { enum: types } }) };
    const oneOf = node.closed
      ? known
      : [...known, { title: 'any other type', type: 'object', required: ['$type'], properties: { $type } }];
    return oneOf.length > 0 ? { oneOf } : { not: {} };
  }
}

function jsonType(value: unknown): string {
  return typeof value === 'number' ? 'integer' : typeof value;
}
