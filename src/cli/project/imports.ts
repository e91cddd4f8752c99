import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { messageOf } from '../../base/index.ts';
import { CommandError } from '../command.ts';
import type { Config, ImportMapping } from './config.ts';
import { matchesPattern, schemaName, typeName } from './lexicon.ts';
import { importFile, resolveFrom } from './modules.ts';

type PackageMappings = Record<string, { type: 'named' | 'namespace'; path: string }>;

function declaredMappings(root: string, name: string): PackageMappings {
  const entry = resolveFrom(root, name);
  if (!entry) {
    throw new CommandError(`"imports" lists ${name}, which is not installed: run \`npm install ${name}\``);
  }
  let folder = dirname(entry);
  while (!existsSync(join(folder, 'package.json')) && folder !== dirname(folder)) folder = dirname(folder);
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))['atcute:lexicons']?.mappings ?? {};
}

/** The mappings that the packages in `imports` declare, and then the config's own. The first to match wins. */
export function importMappings({ root, imports, mappings }: Config): ImportMapping[] {
  const declared = imports.flatMap((name) =>
    Object.entries(declaredMappings(root, name)).map(([pattern, { type, path }]): ImportMapping => {
      const prefix = pattern.replace(/\.\*$/, '');
      const locate = (nsid: string) => {
        const parts: Record<string, string> = {
          nsid,
          nsid_prefix: prefix,
          nsid_remainder: nsid.slice(prefix.length + 1),
        };
        const subpath = path.replace(/{{(\w+)}}/g, (text, part) => parts[part]?.replaceAll('.', '/') ?? text);
        return { type, from: name + subpath.slice(1) };
      };
      return { nsid: [pattern], imports: locate };
    }),
  );
  return [...declared, ...mappings];
}

function moduleOf({ imports }: ImportMapping, nsid: string): { type: string; from: string } {
  if (typeof imports === 'string') return { type: 'named', from: imports };
  try {
    const found = imports(nsid);
    if (typeof found?.from !== 'string') throw new TypeError('"imports" must return { type, from }');
    return found;
  } catch (error) {
    throw new CommandError(`the config's "mappings" failed for ${nsid}: ${messageOf(error)}`);
  }
}

/** The type of an imported definition, `'unchecked'` if its module cannot be loaded here, or else undefined. */
export async function importedType(
  { root, imports }: Config,
  mappings: ImportMapping[],
  nsid: string,
  name: string,
): Promise<string | undefined> {
  const mapping = mappings.find((candidate) =>
    candidate.nsid.some((pattern) => matchesPattern(nsid, pattern)),
  );
  if (!mapping) return undefined;

  const { type, from } = moduleOf(mapping, nsid);
  // A relative path starts at the generated file, and any other name may be an alias of the user's bundler.
  const file = from.startsWith('.') ? undefined : resolveFrom(root, from);
  if (!file) return imports.some((listed) => from.startsWith(`${listed}/`)) ? undefined : 'unchecked';

  const module = await importFile<Record<string, unknown>>(root, file).catch(() => undefined);
  if (!module) return 'unchecked';
  const schemas = (type === 'named' ? module[typeName(nsid)] : module) as
    | Record<string, { type: string }>
    | undefined;
  return schemas?.[schemaName(name)]?.type;
}
