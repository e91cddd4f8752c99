import { type Definition, isObject } from '../../lexicon/internal.ts';
import { type Lexicon, PARTS } from '../project/lexicon.ts';

/** Leaves out the entries that are undefined, and is itself undefined if that is all of them. */
function compact(entries: [string, unknown][]): object | undefined {
  const kept = entries.filter(([, value]) => value !== undefined);
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

function proseOfEach(definitions: Record<string, Definition> = {}): object | undefined {
  return compact(Object.entries(definitions).map(([name, definition]) => [name, proseOf(definition)]));
}

function proseOf(node: Definition | undefined): object | undefined {
  if (!isObject(node)) return undefined;
  return compact([
    ['description', node.description],
    ...PARTS.map((part): [string, unknown] => [part, proseOf(node[part])]),
    ['properties', proseOfEach(node.properties)],
    ['errors', node.errors],
  ]);
}

/** The words of the lexicons, in a module that nothing else imports, so that only its users bundle it. */
export function descriptionsModule(lexicons: Lexicon[]): string {
  const documents = lexicons
    .map(({ id, defs }) => ({ id, defs: proseOfEach(defs) }))
    .filter(({ defs }) => defs);
  return `/** For the \`lexicons\` option of the explorer and of \`toOpenApi\`. */
export const descriptions: readonly { readonly id: string; readonly defs: object }[] = ${JSON.stringify(documents)};
`;
}
