// Loads @atcute/lex-cli's code generator, and works around the lexicons that it gets wrong.
import { dirname, join } from 'node:path';

import { messageOf } from '../../base/index.ts';
import { type Definition, parseReference } from '../../lexicon/internal.ts';
import { CommandError } from '../command.ts';
import type { Config, ImportMapping } from '../project/config.ts';
import { type Lexicon, METHOD_TYPES, PARTS, schemaName, typeName } from '../project/lexicon.ts';
import { importFile } from '../project/modules.ts';

/** The parts of lex-cli that we run. lex-cli exports neither function, and its own command needs Node 22. */
interface LexCli {
  generateLexiconApi(options: {
    documents: Lexicon[];
    mappings: ImportMapping[];
    modules: { importSuffix: string };
  }): Iterable<{ filename: string; code: string }>;
  createFormatter(
    config: unknown,
    root: string,
  ): Promise<{ format(code: string, file: string): Promise<string>; dispose(): Promise<void> }>;
}

function unsupportedLexCli(reason: string): CommandError {
  return new CommandError(
    `this version of @atcute/lex-cli is not supported (${reason}): run \`npm install --save-dev @atcute/lex-cli@3.3\``,
  );
}

/** lex-cli's formatters call `Promise.withResolvers`, which Node 20 lacks. */
function withResolvers(): object {
  const settlers = {};
  const promise = new Promise((resolve, reject) => Object.assign(settlers, { resolve, reject }));
  return { promise, ...settlers };
}

export async function loadLexCli({ root, lexCli }: Config): Promise<LexCli> {
  if (!('withResolvers' in Promise)) Object.assign(Promise, { withResolvers });
  const load = (file: string) =>
    importFile<Partial<LexCli>>(root, join(dirname(lexCli), file)).catch((error) => {
      throw unsupportedLexCli(messageOf(error));
    });
  const { generateLexiconApi } = await load('codegen.js');
  const { createFormatter } = await load('formatter.js');
  if (!generateLexiconApi || !createFormatter) throw unsupportedLexCli('its modules have changed');
  return { generateLexiconApi, createFormatter };
}

const PURE = '/*#__PURE__*/';
const { MIN_SAFE_INTEGER, MAX_SAFE_INTEGER } = Number;

/** Rewrites a lexicon into a form that lex-cli handles, and then finishes the code that lex-cli makes from it. */
export class LexiconPatch {
  readonly lexicon: Lexicon;
  /** Exact text in lex-cli's unformatted output, and what replaces it. */
  readonly #edits: [string, string][] = [];

  constructor(original: Lexicon) {
    this.lexicon = structuredClone(original);
    for (const [name, definition] of Object.entries(this.lexicon.defs)) {
      if (definition.type === 'permission-set') continue;
      // lex-cli writes the `$type` of a named object itself.
      delete (definition.record ?? definition).properties?.$type;
      this.#visit(definition, name);
      if (METHOD_TYPES.includes(definition.type)) this.#addErrors(definition);
    }
  }

  /** `rangeModule` is the path from which the generated file imports our `integerRange`. */
  finish(generated: string, rangeModule: string): string {
    let code = generated;
    for (const [from, to] of this.#edits) {
      if (!code.includes(from)) throw unsupportedLexCli(`its code for ${this.lexicon.id} has changed`);
      code = code.replace(from, () => to);
    }
    code = code
      .replaceAll(` * @minimum ${MIN_SAFE_INTEGER}\n`, '')
      .replaceAll(` * @maximum ${MAX_SAFE_INTEGER}\n`, '')
      .replaceAll('\n/**\n*/\n', '')
      .replace(`v.record(${PURE} v.string(),`, `v.record(${PURE} v.recordKeyString(),`);

    const ranged = code.replace(/\/\*#__PURE__\*\/ v\.integerRange\((0|-\d+), (-?\d+)\)/g, (_, min, max) => {
      const bounds = [
        Number(min) === MIN_SAFE_INTEGER ? -Infinity : min,
        Number(max) === MAX_SAFE_INTEGER ? Infinity : max,
      ];
      return `${PURE} integerRange(${bounds.join(', ')})`;
    });
    return ranged === code ? code : `import { integerRange } from '${rangeModule}';\n${ranged}`;
  }

  #visit(node: Definition, name: string): void {
    const absolute = (reference: string) =>
      Object.values(parseReference(reference, this.lexicon.id)).join('#');
    if (node.type === 'ref') node.ref = absolute(node.ref!);
    if (node.type === 'union') node.refs = [...new Set(node.refs!.map(absolute))];

    // lex-cli reads a missing minimum as 0, and drops a lone minimum of 0 or less. Given both bounds, it keeps both.
    if (node.type === 'integer') {
      if (node.maximum !== undefined) node.minimum ??= MIN_SAFE_INTEGER;
      else if (node.minimum !== undefined && node.minimum <= 0) node.maximum = MAX_SAFE_INTEGER;
    }

    for (const part of PARTS) {
      const inner = node[part];
      if (!inner || typeof inner !== 'object') continue;
      const innerName = part === 'record' || part === 'schema' ? name : name + typeName(part);
      if (node.type === 'array') node[part] = this.#field(inner, innerName);
      else this.#visit(inner, innerName);
    }
    if (node.type !== 'object' && node.type !== 'params') return;
    for (const [key, field] of Object.entries(node.properties ?? {})) {
      const fieldName = name + typeName(key.replace(/\W/g, '-'));
      const isNullable = node.type === 'object' && node.nullable?.includes(key);
      if (isNullable && field.default !== undefined) {
        node.required = node.required?.filter((other) => other !== key) ?? [];
        node.properties![key] = this.#nullableWithDefault(field, fieldName);
      } else {
        node.properties![key] = this.#field(field, fieldName);
      }
    }
  }

  /** lex-cli has no inline objects, so each becomes a definition, and its `$type` is then removed from the code. */
  #field(field: Definition, wanted: string): Definition {
    this.#visit(field, wanted);
    if (field.type !== 'object') return field;
    const reference = this.#define(field, wanted);
    const type = JSON.stringify(this.lexicon.id + reference.ref);
    this.#edits.push([`"$type": ${PURE} v.optional(${PURE} v.literal(${type})),`, '']);
    return reference;
  }

  /** lex-cli puts the default inside `nullable`, which makes the field required. */
  #nullableWithDefault({ default: value, ...field }: Definition, wanted: string): Definition {
    this.#visit(field, wanted);
    const reference = this.#define(field, wanted);
    const call = `v.nullable(${schemaName(reference.ref.slice(1))})`;
    this.#edits.push([call, `${call}, ${JSON.stringify(value)}`]);
    return reference;
  }

  #define(definition: Definition, wanted: string): Definition & { ref: string } {
    const taken = new Set(Object.keys(this.lexicon.defs).map(typeName));
    let name = wanted;
    while (taken.has(typeName(name))) name += '_';
    this.lexicon.defs[name] = definition;
    return { type: 'ref', ref: `#${name}`, description: definition.description ?? '' };
  }

  #addErrors({ errors = [] }: Definition): void {
    const names = JSON.stringify([...new Set(errors.map(({ name }) => name))]);
    this.#edits.push(
      ['extends main$schematype {}', `extends main$schematype {\nreadonly errors: readonly ${names};\n}`],
      // Assigned and not spread, which would run the getters that put off circular references.
      [
        '= _mainSchema as mainSchema;',
        `= ${PURE} Object.assign(_mainSchema, { errors: ${names} as const }) as mainSchema;`,
      ],
    );
  }
}
