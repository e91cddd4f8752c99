import { type Child, el, note } from './dom.ts';
import { resolve, type Schema } from './service.ts';

const CONSTRAINTS: Record<string, (value: string) => string> = {
  const: (value) => `always ${value}`,
  enum: (value) => `one of ${value}`,
  default: (value) => `default ${value}`,
  minimum: (value) => `≥ ${value}`,
  maximum: (value) => `≤ ${value}`,
  minItems: (value) => `≥ ${value} items`,
  maxItems: (value) => `≤ ${value} items`,
  'x-minBytes': (value) => `≥ ${value} bytes`,
  'x-maxBytes': (value) => `≤ ${value} bytes`,
  'x-minGraphemes': (value) => `≥ ${value} graphemes`,
  'x-maxGraphemes': (value) => `≤ ${value} graphemes`,
  'x-accept': (value) => `accepts ${value}`,
  nullable: () => 'nullable',
};

/** The schema, and then its items for as long as it is an array, up to a depth that ends a recursive one. */
function layersOf(schema: Schema): Schema[] {
  const layers = [resolve(schema)];
  for (let items; (items = layers.at(-1)!.items) && layers.length < 5;) layers.push(resolve(items));
  return layers;
}

/** A type and its constraints, on one line. */
export function signature(schema: Schema, isRequired = false): Child {
  const layers = layersOf(schema);
  const { title, format, type, oneOf } = layers.at(-1)!;
  const name = (title ?? format ?? (oneOf ? 'union' : type) ?? 'any') + '[]'.repeat(layers.length - 1);
  const constraints = layers.flatMap((layer) =>
    Object.entries(CONSTRAINTS).flatMap(([keyword, say]) =>
      keyword in layer ? [say(JSON.stringify(layer[keyword]))] : [],
    ),
  );
  return [
    el('span', { className: 'type' }, name),
    isRequired && el('span', { className: 'required' }, 'required'),
    constraints.map((text) => el('span', { className: 'constraint' }, text)),
  ];
}

function row(name: string | undefined, schema: Schema, isRequired: boolean): HTMLElement {
  const layers = layersOf(schema);
  const inner = layers.at(-1)!;
  const heading = el(
    'span',
    { className: 'signature' },
    name && el('code', {}, name),
    signature(schema, isRequired),
  );
  const description = note(layers[0]!.description);
  if (!inner.properties && !inner.oneOf) return el('li', {}, heading, description);

  // Filled when it is opened, so a recursive type unfolds only as far as it is followed.
  const details = el('details', {}, el('summary', {}, heading, description));
  details.addEventListener('toggle', () => details.append(schemaView(inner)), { once: true });
  return el('li', {}, details);
}

/** The fields of an object, or the members of a union. */
export function schemaView(schema: Schema): HTMLElement {
  const { properties = {}, required = [], oneOf } = resolve(schema);
  const fields = Object.entries(properties).filter(([name]) => name !== '$type' || required.includes(name));
  const rows =
    oneOf?.map((member) => row(undefined, member, false)) ??
    fields.map(([name, field]) => row(name, field, required.includes(name)));
  return el(
    'ul',
    { className: 'schema' },
    rows.length > 0 ? rows : el('li', {}, note('No fields are declared.')),
  );
}

/** A value to start from, with the fields that are required. */
export function sampleOf(reference: Schema, depth = 0): unknown {
  const schema = resolve(reference);
  const given = schema.const ?? schema.default ?? schema.enum?.[0] ?? schema.minimum;
  if (given !== undefined) return given;
  if (schema.oneOf) {
    return { $type: resolve(schema.oneOf[0]!).title, ...(sampleOf(schema.oneOf[0]!, depth) as object) };
  }
  if (schema.format === 'date-time') return new Date().toISOString();
  if (schema.type !== 'object') {
    return { string: '', integer: 0, boolean: false, array: [] }[schema.type ?? 'string'];
  }

  const names = depth < 4 ? (schema.required ?? []) : [];
  return Object.fromEntries(names.map((name) => [name, sampleOf(schema.properties![name]!, depth + 1)]));
}
