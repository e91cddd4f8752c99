import { relative, sep } from 'node:path';

import { globSync } from 'tinyglobby';

import { messageOf, suggest } from '../../base/index.ts';
import { isObject, parseReference } from '../../lexicon/internal.ts';
import { CommandError } from '../command.ts';
import { DocumentChecker, type Reference } from './check-document.ts';
import type { Config, ImportMapping } from './config.ts';
import { importedType } from './imports.ts';
import { readJsonSource, type SourceDocument } from './json-source.ts';
import { type Lexicon, METHOD_TYPES, typeName } from './lexicon.ts';
import { importFile, resolveFrom } from './modules.ts';
import type { Problems } from './problems.ts';

interface Entry {
  lexicon: Lexicon;
  source: SourceDocument;
  references: Reference[];
}

interface BuilderModule {
  build(input: { documents: unknown[] }): Record<string, unknown>;
}

const isModule = (file: string) => /\.[cm]?[jt]s$/.test(file);

/** The files that the config names, as sorted absolute paths, without any generated code. */
export function findSourceFiles({ root, files, outdir }: Config): string[] {
  const patterns = files.map((pattern) => pattern.replace(/\.json$/, '.[jJ][sS][oO][nN]'));
  const isGenerated = (file: string) =>
    /^(types\/.*|index|descriptions|integer-range)\.ts$/.test(relative(outdir, file).replaceAll(sep, '/'));
  return globSync(patterns, { cwd: root, absolute: true, expandDirectories: false })
    .filter((file) => !isGenerated(file))
    .sort();
}

/** Lexicons written as modules are built together, since they refer to each other's objects. */
async function readModules(
  { root, lexCli }: Config,
  files: string[],
  problems: Problems,
): Promise<SourceDocument[]> {
  const modules: { file: string; document: Record<string, unknown> }[] = [];
  for (const absolute of files) {
    const file = relative('.', absolute);
    try {
      const { default: document } = await importFile<{ default: unknown }>(root, absolute);
      if (isObject(document) && document.id && document.defs) modules.push({ file, document });
      else problems.error({ file }, 'the default export must be a document() of @atcute/lexicon-doc/builder');
    } catch (error) {
      problems.error({ file }, messageOf(error));
    }
  }
  if (modules.length === 0) return [];

  try {
    const name = '@atcute/lexicon-doc/builder';
    const { build } = await importFile<BuilderModule>(
      root,
      resolveFrom(root, name) ?? resolveFrom(lexCli, name)!,
    );
    const built = build({ documents: modules.map(({ document }) => document) });
    return modules.map(({ file, document }) => ({
      // Through JSON, which drops the keys that the builder leaves undefined.
      value: JSON.parse(JSON.stringify(built[String(document.id)])),
      locate: (path) => ({ file, path }),
    }));
  } catch (error) {
    problems.error({ file: modules.map(({ file }) => file).join(', ') }, messageOf(error));
    return [];
  }
}

async function readSources(config: Config, files: string[], problems: Problems): Promise<SourceDocument[]> {
  return [
    ...files.filter((file) => !isModule(file)).flatMap((file) => readJsonSource(file, problems) ?? []),
    ...(await readModules(config, files.filter(isModule), problems)),
  ];
}

const PUBLISHED = [
  [/^com\.atproto\./, '@atcute/atproto'],
  [/^(app|chat)\.bsky\./, '@atcute/bluesky'],
] as const;

function whyMissing(nsid: string, name: string, entries: Map<string, Entry>, { imports }: Config): string {
  const local = entries.get(nsid)?.lexicon;
  if (local) return `${nsid} has no definition "${name}"${suggest(name, Object.keys(local.defs))}`;
  if (!nsid.includes('.')) return `"${nsid}" is no NSID. For a definition in this file, write "#${nsid}"`;

  const [, published] = PUBLISHED.find(([pattern]) => pattern.test(nsid)) ?? [];
  if (published && imports.includes(published)) {
    return `${published} has no ${nsid}#${name}. Check the name, update that package, or add the JSON file`;
  }
  const remedy = published
    ? `install ${published} and list it in "imports"`
    : 'list its package in "imports"';
  const guess = suggest(nsid, [...entries.keys()]);
  return `${nsid}#${name} is not in "files" or "imports"${guess.endsWith('?') ? guess : `. Check the name, add its JSON file, or ${remedy}`}`;
}

async function checkReferences(
  config: Config,
  mappings: ImportMapping[],
  entries: Map<string, Entry>,
  problems: Problems,
): Promise<void> {
  for (const { lexicon, source, references } of entries.values()) {
    for (const { text, path, union } of references) {
      const { nsid, name } = parseReference(text, lexicon.id);
      const defs = entries.get(nsid)?.lexicon.defs;
      const type = defs
        ? Object.hasOwn(defs, name) && (defs[name]?.type ?? 'unchecked')
        : await importedType(config, mappings, nsid, name);

      if (!type) {
        problems.error(source.locate(path), whyMissing(nsid, name, entries, config));
      } else if (type === 'permission-set' || METHOD_TYPES.includes(String(type).replace('xrpc_', ''))) {
        problems.error(source.locate(path), `"${text}" describes no value. Refer to an object or a record`);
      } else if (union && !['object', 'record', 'unchecked'].includes(type)) {
        // Left in, the member would make the validator throw on every value of the union.
        union.splice(union.indexOf(text), 1);
        problems.warn(
          source.locate(path),
          `"${text}" is left out: a union's members need a $type, so they must be objects`,
        );
      }
    }
  }
}

/** Reads and checks a project's lexicons. They are valid only if `problems` has no error afterwards. */
export async function loadLexicons(
  config: Config,
  mappings: ImportMapping[],
  problems: Problems,
): Promise<Lexicon[]> {
  const files = findSourceFiles(config);
  if (files.length === 0) {
    throw new CommandError(
      `no file matches ${config.files.join(' or ')} in ${config.root}. Add a lexicon, or set "files" in lex.config.js`,
    );
  }

  const entries = new Map<string, Entry>();
  const modules = new Map<string, Entry>();
  for (const source of await readSources(config, files, problems)) {
    const checker = new DocumentChecker(source, problems);
    const lexicon = checker.check();
    if (!lexicon) continue;

    const twin = modules.get(typeName(lexicon.id));
    if (twin) {
      const clash =
        twin.lexicon.id === lexicon.id ? 'is also the id' : 'would have the same name in code as the id';
      problems.error(
        source.locate(['id']),
        `${lexicon.id} ${clash} of ${twin.source.locate([]).file}. Remove or rename one`,
      );
      continue;
    }
    const entry = { lexicon, source, references: checker.references };
    entries.set(lexicon.id, entry);
    modules.set(typeName(lexicon.id), entry);
  }
  await checkReferences(config, mappings, entries, problems);
  return [...entries.keys()].sort().map((id) => entries.get(id)!.lexicon);
}
