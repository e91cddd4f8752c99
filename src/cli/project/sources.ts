import { relative, sep } from 'node:path';

import { globSync } from 'tinyglobby';

import { isObject } from '../../lexicon/internal.ts';
import { messageOf } from '../command.ts';
import type { Config } from './config.ts';
import { readJsonSource, type Source } from './json-source.ts';
import { importFile, resolveFrom } from './modules.ts';
import type { Problems } from './problems.ts';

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

/** Modules are built together, since they refer to each other's objects. */
async function readModules({ root, lexCli }: Config, files: string[], problems: Problems): Promise<Source[]> {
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

export async function readSources(config: Config, files: string[], problems: Problems): Promise<Source[]> {
  return [
    ...files.filter((file) => !isModule(file)).flatMap((file) => readJsonSource(file, problems) ?? []),
    ...(await readModules(config, files.filter(isModule), problems)),
  ];
}
